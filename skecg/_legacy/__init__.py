"""Input recipes that are frozen, because released weights and users' fitted models depend on them.

Nothing here may change its results. A new version of a model gets new code beside its estimator.
"""
