"""One more stream for a fleet that is already watching."""

from typing import Any

from ..._core.types import Data
from ..._engine.options import MinShift, read_noise
from ..._kernels.streams import fields as f
from ...calibration._simulation import DEFAULT_SEED
from ...noise import Estimated, NoiseModel
from ...noise._text import parse_model
from .clock import SECOND
from .feeding import turn_by_clocks
from .reading import History, read_history_of
from .streams import Streams
from .training import Settings, trained

# Each by the repr that a saved monitor holds.
_SWITCHES = {"True": True, "False": False, "np.True_": True, "np.False_": False}
_LOGS = {"'log'": True, "'linear'": False}
_SEARCHES = "'auto'", "None"


def with_stream(fleet: Streams, training: Data, options: dict[str, str], noise: Any) -> Streams:
    """`options` are the reprs of the fleet's. Those that are numbers are read from its first stream."""
    plan, first = read_noise(_parsed(options["noise"]) if noise is None else noise), fleet.values[0]
    periods = [period for period in fleet.cycles[0, :, f.PERIOD].tolist() if period]
    period = "auto" if options["period"] in _SEARCHES else periods
    history = read_history_of(training, isinstance(plan, NoiseModel), None, period)
    if history.rows.shape[1] != 1:
        raise ValueError(f"training must be one series, not {history.rows.shape[1]}; add each in turn")
    settings = Settings(
        plan,
        float(options["arl"]),
        history.periods,
        MinShift(first[f.LEAST], bool(first[f.RELATIVE])),
        first[f.SIGN],
        _SWITCHES.get(options["robust"]),
        DEFAULT_SEED,
        _LOGS.get(options["scale"]),
        first[f.MAX_GAP],
    )
    stream = trained(history.rows, None, settings)
    _catch_up(stream, history, fleet)
    return fleet.joined(stream)


def _parsed(noise: str) -> NoiseModel | None:
    if noise in ("None", repr(Estimated())):
        return None
    try:
        return parse_model(noise)
    except ValueError:
        raise ValueError(
            f"a file does not keep noise={noise:.60} for new streams; watch this one in its own monitor"
        ) from None


def _catch_up(stream: Streams, history: History, fleet: Streams) -> None:
    """From the end of its training to the fleet's latest row."""
    clock, own, dates = fleet.clock, history.clock, history.dates
    if clock is None or own is None or dates is None or not clock.gridded:
        return
    if abs(own.step / clock.step - 1.0) > 0.05:
        raise ValueError(
            f"training has a row every {own.step / SECOND:g} s, but the fleet every "
            f"{clock.step / SECOND:g} s; resample it"
        )
    stream.clock = clock
    behind = clock.reached(fleet.count) - clock.slots(dates.times[-1], clock.walls_of(dates)[-1])
    turn_by_clocks(stream, *behind.tolist())
