"""What the frames may contradict in their own settings, how likely each fault is beforehand, and applying a verdict."""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.correct.colour_gain import ColourGain
from hdrnoise.correct.linearity import Linearity
from hdrnoise.model.arrays import Array
from hdrnoise.model.noise import per_colour
from hdrnoise.model.shutter import STEPS_PER_STOP, true_time_s
from hdrnoise.numerics.evidence import Doubt, Verdict, weigh
from hdrnoise.recipe.recipe import Recipe

# How far each is off when it is off. Those of the black level are shares of the range.
_EXPOSURE, _COLOUR, _BLACK, _COLOUR_BLACK, _BEND, _POWER = 0.05, 0.03, 2e-3, 3e-4, 0.02, 0.3
# No shutter is this far off, but an extended ISO setting is often only a note in the metadata.
_WRONG_ISO = np.log(1.2)
# A camera's stated times are kept unless those that its dial stands for are this much more probable.
_LOG_ODDS_OF_DIAL = -2.0


class Unknowns:
    """Each frame's log exposure, which is that of green, and its other colours' departures from that; the black level,
    and the other colours' departures from it; three terms of the sensor's bend; and a power on a response curve.
    """

    def __init__(self, recipe: Recipe) -> None:
        frames, colours = len(recipe), recipe.cfa.count
        self.recipe, self.green = recipe, min(1, colours - 1)
        self._others = [colour for colour in range(colours) if colour != self.green]
        self.count = (frames + 1) * colours + 4
        numbers = np.arange(self.count)
        self._by_frame = numbers[: (frames + 1) * colours].reshape(-1, colours)
        self.exposures, self.black = self._by_frame[:-1, self.green], self._by_frame[-1, self.green]
        self.bend, self.power = numbers[-4:-1], numbers[-1]

    def of_row(self, row: int) -> Array:
        """(colours, unknowns): gives each colour's total for a frame, or for the black level with `row` −1."""
        matrix = np.zeros((self._by_frame.shape[1], self.count))
        matrix[:, self._by_frame[row, self.green]] = 1
        matrix[self._others, self._by_frame[row, self._others]] = 1
        return matrix

    def of_step(self, index: int) -> Array:
        """(colours, unknowns): gives the changes to the log ratio of frame `index` + 1 over frame `index`."""
        matrix = self.of_row(index + 1) - self.of_row(index)
        matrix[:, self.power] = np.log(self.recipe.frames[index + 1].exposure / self.recipe.frames[index].exposure)
        return matrix

    def of_pair(self, index: int) -> Array:
        return np.vstack([self.of_step(index), self.of_row(-1), np.eye(self.count)[self.bend]])

    def doubts(self, curve_is_fitted: bool = False) -> list[Doubt]:
        recipe, rows = self.recipe, self._by_frame.tolist()
        doubts = [Doubt([row[self.green]], _EXPOSURE) for row in rows[:-1]]
        colours = [[row[colour] for colour in self._others] for row in rows]
        doubts += [Doubt(own, _COLOUR, 0.05) for own in colours[:-1] if own]
        if not recipe.is_linear:
            # Raising a curve and all ratios to one power changes no picture, so only departures from that are evidence.
            return [*doubts, Doubt([self.power], _POWER, 1 if curve_is_fitted else 0.5)]
        top = recipe.reference.levels.span_dn
        doubts += [Doubt([self.black], _BLACK * top, 0.3), Doubt(self.bend.tolist(), _BEND, 0.3)]
        return doubts + [Doubt(own, _COLOUR_BLACK * top, 0.05) for own in colours[-1:] if own]

    def loose_widths(self, estimate: Array) -> Array:
        """Priors under which every fault may be there, for finding what the data say."""
        widths = np.zeros(self.count)
        for doubt in self.doubts():
            widths[list(doubt.unknowns)] = np.hypot(2 * doubt.width, estimate[list(doubt.unknowns)])
        return widths


@dataclass(frozen=True)
class Likelihood:
    unknowns: Unknowns
    information: Array
    pull: Array

    def verdict(self, curve_is_fitted: bool = False) -> Verdict:
        """The times may also be those that the labels of a shutter dial stand for, such as 1/64 for 1/60."""
        unknowns, verdicts = self.unknowns, []
        times_s = [frame.used.time_s for frame in unknowns.recipe.frames]
        dials = [tuple(true_time_s(time_s, steps) for time_s in times_s) for steps in STEPS_PER_STOP]
        for number, true_s in enumerate(dict.fromkeys([tuple(times_s), *dials])):
            shift = np.zeros(unknowns.count)
            shift[unknowns.exposures] = np.log(np.divide(true_s, times_s))
            own = weigh(self.information, self.pull - self.information @ shift, unknowns.doubts(curve_is_fitted))
            of_shift = shift @ (self.pull - self.information @ shift / 2) + _LOG_ODDS_OF_DIAL * (number > 0)
            verdicts.append(Verdict(own.estimate + shift, own.standard_error, own.log_evidence + float(of_shift)))
        return max(verdicts, key=lambda own: own.log_evidence)


def with_exposures(unknowns: Unknowns, verdict: Verdict, with_colour: bool) -> Recipe:
    """The reference frame keeps its exposure and its colour.

    The others' times take up a change, or their gains where the ISO changes by far less or more than it says.
    """
    recipe, estimate = unknowns.recipe, verdict.estimate
    middle, power = recipe.reference_index, 1 + estimate[unknowns.power]
    logs = np.array([unknowns.of_row(index) @ estimate for index in range(len(recipe))]) / power
    change = np.diff(logs[:, unknowns.green])
    iso_steps = np.diff(np.log([frame.used.amplification for frame in recipe.frames]))
    is_gain = (np.abs(change) > _WRONG_ISO) & (np.abs(iso_steps) > 0.1)
    split = np.cumsum(np.pad([change * ~is_gain, change * is_gain], ((0, 0), (1, 0))), axis=1)
    of_time, of_gain = np.exp(split - split[:, middle, None]).round(12).tolist()
    tints = logs - logs[:, unknowns.green, None]
    errors = np.hypot(own := verdict.standard_error[unknowns.exposures], own[middle])
    frames = []
    for index, frame in enumerate(recipe.frames):
        time_s, amplification = frame.used.time_s * of_time[index], frame.used.amplification * of_gain[index]
        error = float(errors[index]) * (index != middle)
        frame = replace(frame, used=replace(frame.used, time_s=time_s, amplification=amplification, error=error))
        if with_colour and np.abs(tint := tints[index] - tints[middle]).max() > 1e-9:
            frame = frame.corrected_by(ColourGain("bracket", per_colour(np.exp(tint))))
        frames.append(frame)
    return recipe.with_frames(frames)


def with_sensor_response(recipe: Recipe, unknowns: Unknowns, verdict: Verdict) -> Recipe:
    frames = list(recipe.frames)
    black_dn, bend = unknowns.of_row(-1) @ verdict.estimate, verdict.estimate[unknowns.bend]
    for index, frame in enumerate(frames):
        if black_dn.any():
            levels = replace(frame.levels.with_black_raised(black_dn), measured_black_dn=per_colour(black_dn))
            frames[index] = frame = replace(frame, levels=levels)
        if bend.any():
            frames[index] = frame.corrected_by(Linearity("bracket", frame.levels.span_dn, per_colour(bend)))
    return recipe.with_frames(frames)
