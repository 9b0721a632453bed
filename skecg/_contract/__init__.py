"""The data contract: input forms, parameter constraints, and what a nest of models is.

It lies below both `skecg.base` and `skecg.metrics`. `skecg.base` exports its public part.
"""
