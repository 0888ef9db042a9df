"""From files to a bracket that is linear, corrected, aligned and truly exposed."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hdrnoise.commands.options.shared import RegistrationOptions
from hdrnoise.correct.corrections import repaired
from hdrnoise.geometry.resample import resampled
from hdrnoise.measuring.alignment import find_motions
from hdrnoise.measuring.clipping import find_clipping, without_leaks
from hdrnoise.measuring.ratios import measure_ratios, refined, without_common_power
from hdrnoise.measuring.response.codes import FitSettings
from hdrnoise.measuring.response.fit import CurveFitter, Residuals, UndeterminedCurveError
from hdrnoise.model.arrays import Array
from hdrnoise.model.bracket import Bracket
from hdrnoise.model.errors import InputError
from hdrnoise.model.frame import DarkCorrection, Frame
from hdrnoise.model.motion import Motion
from hdrnoise.model.noise import NoiseProfile
from hdrnoise.model.response import ResponseCurve
from hdrnoise.pipeline import agreement, curves, profiles
from hdrnoise.pipeline.exposures import exposed_bracket, settle_reciprocals
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.loading import load_bracket_frames, with_guessed_white, without_copies
from hdrnoise.pipeline.sources import Source
from hdrnoise.recipe.cells import Cells, bracket_cells

_SURPRISING_CORRECTION = 1.3


class _Stated(NamedTuple):
    time_s: float
    amplification: float


@dataclass
class Preparation:
    """Each step replaces `bracket`, so the pixels of the step before are freed."""

    bracket: Bracket
    options: RegistrationOptions
    journal: Journal
    entries: list[dict[str, Any]]
    """For the record: one for each input, in their order."""
    is_linear: bool
    list_column: str | None = None
    curve: ResponseCurve | None = None
    residuals: list[Residuals] = field(default_factory=list)
    motions: dict[str, Motion] = field(default_factory=dict)
    repaired_samples: int = 0
    _cells: list[Cells] | None = None
    _gain_factors: dict[str, float] = field(default_factory=dict)

    @classmethod
    def load(
        cls,
        sources: list[Source],
        options: RegistrationOptions,
        crf: Any,
        profile: NoiseProfile | None,
        journal: Journal,
    ) -> "Preparation":
        frames, list_column = settle_reciprocals(load_bracket_frames(sources, options, journal), sources)
        entries = [
            {
                "path": frame.name,
                "stated_exposure_s": frame.shot.time_s,
                "exposure_s": frame.shot.time_s,
                "iso": frame.shot.iso,
                "f_number": frame.shot.f_number,
            }
            for frame in frames
        ]
        is_auto, is_presumed = crf == "auto", not frames[0].is_linear and curves.is_sensor_data(options)
        is_linear = crf == "linear" or (is_auto and (frames[0].is_linear or is_presumed))
        if is_linear and options.white is None:
            frames = with_guessed_white(frames)
        if frames[0].is_raw and not (is_auto or is_linear):
            journal.warn(f"{frames[0].name}: a RAW file is linear, yet --crf applies a response curve to it")
        journal.stage("Measuring")
        bracket = exposed_bracket(
            without_copies(frames, journal), profile, is_linear and options.exposures == "refine", journal
        )
        if bracket.reference.pixels.dtype != np.uint8 or is_linear:
            bracket = find_clipping(bracket)
        if is_auto and is_presumed and curves.looks_encoded(bracket):
            journal.warn(
                f"{frames[0].name}: the values are not proportional to the exposures, so a response curve is fitted; "
                "--crf linear prevents that"
            )
            is_linear = False
        if is_linear:
            bracket = without_leaks(bracket)
        reference = bracket.reference
        if not (reference.is_raw or reference.is_white_guessed) and max(reference.clip_dn) < reference.white_dn / 2:
            journal.warn(
                f"{reference.name}: the values clip at {max(reference.clip_dn):g} of {reference.white_dn:g}, and "
                f"the result has 1 at {reference.white_dn:g}; --white sets that level"
            )
        if len(bracket) == 1 and all(
            plane.min() >= reference.clip_dn[colour] for colour, plane in reference.cfa.planes(reference.samples)
        ):
            raise InputError(
                f"{reference.name}: every pixel is clipped, so there is no picture in it. "
                "Add a shorter exposure, or check --white."
            )
        return cls(bracket, options, journal, entries, is_linear, list_column)

    def correct(self, profile: NoiseProfile | None, dark_sources: list[Source]) -> None:
        """Takes out what is fixed to the sensor, before any frame is moved."""
        bracket, masks = self.bracket, []
        darks: list[DarkCorrection | None] = [None] * len(bracket)
        if profile is not None:
            profiles.check_profile(profile, bracket.reference, self.is_linear, self.journal)
            masks += [profile.maps.hot] if profile.maps is not None and profile.maps.hot is not None else []
        if dark_sources:
            from hdrnoise.pipeline.dark_frames import dark_corrections

            if not self.is_linear:
                raise InputError(
                    f"{dark_sources[0].name}: dark frames can be subtracted only from linear frames. "
                    "Leave out --dark, or use --crf linear."
                )
            order = [entry["path"] for entry in self.entries]
            darks, hot = dark_corrections(
                dark_sources,
                bracket,
                sorted(bracket.frames, key=lambda frame: order.index(frame.name)),
                self.options,
                self.journal,
            )
            masks.append(hot)
        if self.is_linear:
            bracket = profiles.apply_profile(bracket, profile, darks, self.options.black is not None, self.journal)
        shared = [np.argwhere(np.logical_or.reduce(masks))] if masks else []

        def mended(frame: Frame) -> Frame:
            defects: list[Array] = shared + ([] if frame.defects is None else [frame.defects])
            self.repaired_samples = max(self.repaired_samples, sum(map(len, defects)))
            return repaired(frame, np.concatenate(defects)) if defects else frame

        self.bracket = bracket.with_frames(map(mended, bracket.frames))

    @property
    def cells(self) -> list[Cells]:
        if self._cells is None:
            self._cells = bracket_cells(self.bracket)
        return self._cells

    def _replace(self, bracket: Bracket) -> None:
        self.bracket, self._cells = bracket, None

    def _align(self) -> bool:
        """True if any frame was moved or dropped."""
        if self.options.align == "off" or len(self.bracket) == 1:
            return False
        self.journal.stage("Aligning")
        motions = find_motions(self.bracket, self.cells)
        self.motions = {frame.name: motion for frame, motion in zip(self.bracket.frames, motions, strict=True)}
        for index, motion in enumerate(motions):
            frames = list(self.bracket.frames)
            if motion.kind == "failed":
                self.journal.warn(
                    f"{frames[index].name}: it cannot be aligned with {self.bracket.reference.name}, and is dropped; "
                    "--align off keeps it"
                )
            elif motion.kind != "still":
                frames[index] = resampled(frames[index], motion)
                self._replace(self.bracket.with_frames(frames))
        if failed := [index for index, motion in enumerate(motions) if motion.kind == "failed"]:
            self._replace(self.bracket.without(failed))
        return self._cells is None

    def _as_stated(self, stated: dict[str, _Stated]) -> Bracket:
        return self.bracket.with_frames(replace(frame, **stated[frame.name]._asdict()) for frame in self.bracket.frames)

    def _refine(self, stated: dict[str, _Stated]) -> None:
        if self.options.exposures == "stated" or len(self.bracket) == 1:
            return
        bracket = self._as_stated(stated)
        ratios = measure_ratios(bracket)
        self._replace(refined(bracket, ratios if self.is_linear else without_common_power(bracket, ratios)))

    def _use_curve(self, curve: ResponseCurve, bracket: Bracket) -> None:
        self.curve = curve
        self._replace(curves.with_curve(bracket, curve))

    def _fit(self, stated: dict[str, _Stated], method: str, settings: FitSettings) -> UndeterminedCurveError | None:
        """Where the frames do not determine a curve, they get that of sRGB, and the reason is returned."""
        self.journal.stage("Fitting the response")
        self._use_curve(ResponseCurve.srgb(), self._as_stated(stated))
        try:
            fitter = CurveFitter(bracket := self.bracket)
            bracket = curves.with_fitted_ratios(bracket, fitter) if self.options.exposures == "refine" else bracket
            curve, self.residuals = fitter.fit(bracket, method, settings)
        except UndeterminedCurveError as error:
            self.residuals = []
            self._refine(stated)
            return error
        self._use_curve(curve, bracket)
        return None

    def register(self, curve: ResponseCurve | None, method: str = "auto", settings: FitSettings | None = None) -> None:
        """Ratios, alignment and, for pictures with no `curve`, the response. With `settings`, that fit must succeed.

        Alignment has to know where each frame clips in the others' tones, so it comes second. On a tripod that
        is all; after a frame was moved, the first step is taken again.
        """
        stated = {frame.name: _Stated(frame.time_s, frame.amplification) for frame in self.bracket.frames}
        if self.is_linear or curve is not None:
            if curve is not None:
                self._use_curve(curve, self.bracket)
            self._refine(stated)
            if self._align():
                self._refine(stated)
        else:
            failure = self._fit(stated, "auto", FitSettings())
            if self._align() or settings is not None:
                failure = self._fit(stated, method, settings or FitSettings())
            if failure is not None and settings is not None:
                raise InputError(f"{failure}. Use a bracket of a static scene with many tones, one or two stops apart.")
            if failure is not None:
                self.journal.warn(f"{failure}; the sRGB curve is assumed, and --crf sets another")
        self._settle_order(stated)
        if self.is_linear and len(self.bracket) > 1:
            agreement.check_black_level(self.bracket, self.journal)

    def _settle_order(self, stated: dict[str, _Stated]) -> None:
        frames = self.bracket.frames
        for frame in frames:
            self._gain_factors[frame.name] = frame.amplification / stated[frame.name].amplification
            factor = frame.time_s / stated[frame.name].time_s * self._gain_factors[frame.name]
            if frame.shot.time_s and not 1 / _SURPRISING_CORRECTION < factor < _SURPRISING_CORRECTION:
                self.journal.warn(
                    f"{frame.name}: the pixels show {factor:.2f} times the stated exposure, and that is used; "
                    "check its settings and the light"
                )
        order = sorted(range(len(frames)), key=lambda index: frames[index].exposure)
        if any(frames[first].exposure > 1.05 * frames[first + 1].exposure for first in range(len(frames) - 1)):
            self._replace(Bracket(tuple(frames[index] for index in order), order.index(self.bracket.reference_index)))

    def frame_entries(self, weight_shares: Array | None = None) -> list[dict[str, Any]]:
        used = {frame.name: index for index, frame in enumerate(self.bracket.frames)}
        entries = []
        for entry in self.entries:
            index, motion = used.get(entry["path"]), self.motions.get(entry["path"])
            entry = entry | {"used": index is not None, "is_reference": index == self.bracket.reference_index}
            if index is not None:
                entry |= {
                    "exposure_s": self.bracket.frames[index].time_s,
                    "gain_factor": self._gain_factors.get(entry["path"], 1.0),
                    "clip_dn": self.bracket.frames[index].clip_dn,
                }
                entry |= {} if weight_shares is None else {"weight_share": weight_shares[index]}
            if motion is not None:
                shift_px, rotation_deg = motion.at_centre(self.bracket.reference.size)
                entry["motion"] = {
                    "kind": motion.kind,
                    "shift_px": shift_px,
                    "rotation_deg": rotation_deg,
                    "matrix": motion.matrix,
                }
            entries.append(entry)
        return entries
