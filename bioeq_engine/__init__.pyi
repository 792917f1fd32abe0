# The public names. This one list serves type checkers, and the lazy imports of __init__.py.

from ._analysis.api import Analysis as Analysis
from ._analysis.api import analyze as analyze
from ._compare.api import RulesetComparison as RulesetComparison
from ._compare.api import compare as compare
from ._errors import BioeqError as BioeqError
from ._errors import OutputError as OutputError
from ._errors import PlanningError as PlanningError
from ._errors import PluginError as PluginError
from ._errors import RulesetError as RulesetError
from ._errors import StudyError as StudyError
from ._explore.api import explore as explore
from ._explore.result import Exploration as Exploration
from ._nca.api import nca as nca
from ._nca.result import NcaResult as NcaResult
from ._planning.api import adjust_alpha as adjust_alpha
from ._planning.api import power as power
from ._planning.api import sample_size as sample_size
from ._planning.api import type1_error as type1_error
from ._planning.published import Variability as Variability
from ._planning.published import ci_from_cv as ci_from_cv
from ._planning.published import cv_from_ci as cv_from_ci
from ._planning.published import cv_from_limits as cv_from_limits
from ._planning.published import cv_interval as cv_interval
from ._planning.result import Plan as Plan
from ._planning.table import PlanTable as PlanTable
from ._planning.table import plan_table as plan_table
from ._randomization.api import Randomization as Randomization
from ._randomization.api import randomize as randomize
from ._registry import Registry as Registry
from ._report.api import figures as figures
from ._report.api import report as report
from ._rulesets.loading import load_ruleset as load_ruleset
from ._rulesets.ruleset import Ruleset as Ruleset
from ._simulation.api import simulate as simulate
from ._simulation.api import simulate_study as simulate_study
from ._simulation.result import SimulatedStudy as SimulatedStudy
from ._simulation.result import Simulation as Simulation
from ._study.reading import read_study as read_study
from ._study.study import Study as Study
from ._validation.running import Validation as Validation
from ._validation.running import validate as validate
from ._verify.api import verify as verify
from ._verify.result import Verification as Verification

__version__: str
