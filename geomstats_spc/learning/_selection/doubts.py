def doubts(survey, choice, candidates):
    return []
