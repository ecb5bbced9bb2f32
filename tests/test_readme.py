import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

README = Path(__file__).parents[1] / "README.md"


@pytest.mark.filterwarnings("error::geomstats_spc.FitWarning")
def test_the_examples_run_in_their_order():
    blocks = re.findall(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)
    variables = {}
    exec("".join(blocks), variables)
    plt.close("all")
    assert not variables["curve"].curve_.closed
    assert variables["nested"].transform(variables["X"]).shape[1] == 2
