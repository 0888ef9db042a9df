"""The keywords, for type checkers. `make docs` writes this from the options."""

from collections.abc import Iterable
from os import PathLike
from typing import SupportsFloat, TypeAlias, TypedDict

Word: TypeAlias = str | None
Switch: TypeAlias = str | int | None
Number: TypeAlias = SupportsFloat | str | None
Values: TypeAlias = Iterable[SupportsFloat | str] | Number
File: TypeAlias = str | bytes | PathLike[str] | PathLike[bytes] | None


class _Shared(TypedDict, total=False):
    config: str | PathLike[str] | None
    report: File
    json: Switch
    quiet: Switch
    threads: Number


class Merge(_Shared, total=False):
    inputs: object
    output: File
    times: Values
    isos: Values
    f_numbers: Values
    cfa: object
    black: Values
    white: Values
    exposures: Word
    ev_step: Number
    align: Switch
    reference: File | int
    light: Switch
    defects: Switch
    deghost: Switch
    like: File
    estimator: Word
    weighting: Word
    noise: object
    dark: object
    crf: object
    denoise: Switch
    strength: Number
    scale: object
    metered: Values
    luminance_factor: Number
    illuminance: Number
    no_sigma: Switch
    space: Word
    white_balance: object
    crop: Switch
    depth: Word
    preview: File
    lens: Switch
    vignetting: object
    fisheye: Word
    circle: Values
    field_of_view: Number
    max_read_noise: Number
    min_full_well_e: Number
    iterations: Number
    cluster_size: Number
    hat_gamma: Number
    plateau_power: Number
    plateau_width: Number
    safe_sigmas: Number
    prior_mean: Number
    prior: Word
    prior_weight: Number
    corrected_frames: File


class Calibrate(_Shared, total=False):
    output: File
    bias: object
    dark: object
    saturation: object
    flat: object
    emva: File
    chart: object
    bracket: object
    single: object
    times: Values
    isos: Values
    f_numbers: Values
    cfa: object
    black: Values
    white: Values


class FitCrf(_Shared, total=False):
    inputs: object
    output: File
    method: Word
    times: Values
    isos: Values
    f_numbers: Values
    cfa: object
    black: Values
    white: Values
    exposures: Word
    ev_step: Number
    align: Switch
    max_read_noise: Number
    min_full_well_e: Number
    smoothness: Number
    degree: Number
    noise: object
    m_format: Word


class Denoise(_Shared, total=False):
    output: File
    inputs: object
    method: Word
    strength: Number
    space: Word
    white_balance: object
    crop: Switch
    depth: Word
    preview: File


class Render(_Shared, total=False):
    inputs: object
    output: File
    look: Word
    exposure: Number
    strength: Number
    size: Number
    hdr: Switch
    range: Values
    mark: Values


class Measure(_Shared, total=False):
    inputs: object
    output: File
    region: object


class PlanExposures(_Shared, total=False):
    output: File
    noise: object
    scene: object
    bracket: object
    range: Values
    range_ev: Values
    range_stops: Values
    target_snr_db: Number
    frames: Number
    time_budget_s: Number
    times: Values
    isos: Values
    f_numbers: Values
    cfa: object
    black: Values
    white: Values
    metered_time: Number
    coverage: object
    min_time: Number
    max_time: Number
    steps: Word
    overhead_s: object
    max_frames: Number
    method: Word
    snr_map: File


class Simulate(_Shared, total=False):
    output: File
    scene: object
    noise: object
    times: Values
    isos: Values
    plan: object
    size: object
    median_e_per_s: Number
    format: Word
    cfa: object
    crf: object
    prnu: Number
    dark_current_e_per_s: Number
    seed: Number
    sensor_seed: Number


class Compare(_Shared, total=False):
    output: File
    noise: object
    times: Values
    isos: Values
    methods: Values
    max_read_noise: Number
    min_full_well_e: Number
    iterations: Number
    cluster_size: Number
    hat_gamma: Number
    plateau_power: Number
    plateau_width: Number
    safe_sigmas: Number
    prior_mean: Number
    range: Values
    read_noise_factor: Number
    trials: Number
    seed: Number


class Inspect(_Shared, total=False):
    inputs: object
    output: File


class Batch(Merge, total=False):
    size: Number
    name: object
    common_scale: Switch
    jobs: Number
    scheduler: object
    dry_run: Switch
    force: Switch
