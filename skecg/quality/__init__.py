"""The shipped chain of stages, with its findings, its causes and its verdict on a recording."""

from skecg.quality._findings import FINDINGS
from skecg.quality._grading._risks import RISKS
from skecg.quality._verdict import Quality

# isort: split
# For skecg's other packages. Only the names in __all__ are public.
from skecg.quality._advice import advise, clock
from skecg.quality._causes import DROPOUT, FLAT, RAIL, CauseFinder, Stretch, append_or_join
from skecg.quality._chain import Chain, LeadAnalysis, grades_for, released_with, weights_of_grades
from skecg.quality._channels import KnownLeads
from skecg.quality._driver import Collector, run_chain
from skecg.quality._findings import NOT_AN_ECG, QUIET_LINE, RAPID_WAVE, by_sample
from skecg.quality._grading._risks import INTERVAL_TOLERANCE, SURE, was_redrawn
from skecg.quality._is_ecg import looks_like_ecg
from skecg.quality._screening import _input as screening_channels
from skecg.quality._screening._input import STEP
from skecg.quality._screening._network import CAUSES, FIRST_CAUSE, NOISE, Screening, ScreeningStage
from skecg.quality._verdict import REGION_COLUMNS, VERDICT_LIMIT, LeadScores, QualityCollector

__all__ = ["FINDINGS", "RISKS", "Quality"]
