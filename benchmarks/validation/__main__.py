import warnings

from fastcp import FitWarning

from . import false_alarms, monitors, power, study  # noqa: F401 (they register their parts)

warnings.simplefilter("ignore", FitWarning)
study.main()
