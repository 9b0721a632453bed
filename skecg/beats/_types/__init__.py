"""Beat types, judged against the recording's own usual beat, rhythm and P wave.

`_timing`, `_morphology` and `_flutter` describe each beat, `_stage` runs the networks on that, and
`_estimator` is the public front.
"""
