"""Curves that meet at junctions: trees, and the networks of local principal curves.

``trees`` proposes trees and chooses one, and ``branches`` fits it. ``ridges`` and
``network`` do the same for networks.
"""
