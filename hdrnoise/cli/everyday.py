"""The options that `--help` shows, by command and group. A command that is not listed shows all of its own."""

_MOVEMENT = ("align", "deghost", "reference")
_SETTINGS = ("times", "isos", "f_numbers")

EVERYDAY: dict[str, dict[str, tuple[str, ...]]] = {
    "merge": {
        "Output": ("output", "preview", "report"),
        "Frames without Exif": ("times", "ev_step"),
        "Movement": _MOVEMENT,
        "Noise": ("noise", "denoise"),
        "Colour and scale": ("space", "white_balance", "scale"),
    },
    "batch": {
        "Output": ("output", "preview", "name", "force"),
        "Finding and running": ("size", "dry_run", "jobs"),
        "Merging": ("common_scale", "align", "deghost", "denoise", "space"),
    },
    "calibrate": {
        "Output": ("output", "report"),
        "From calibration frames": ("bias", "dark", "flat", "saturation", "emva"),
        "From other photographs": ("chart", "bracket", "single"),
    },
    "fit-crf": {"Output": ("output", "report"), "Frames without Exif": _SETTINGS, "Fit": ("method", "exposures")},
    "denoise": {
        "Output": ("output", "preview", "report"),
        "Denoising": ("method", "strength"),
        "Developing a mosaic": ("space", "white_balance"),
    },
    "render": {"Output": ("output", "size", "hdr"), "Look": ("look", "exposure", "strength", "range", "mark")},
    "measure": {"Measuring": ("region", "output", "report")},
    "plan-exposures": {
        "Output": ("output", "report"),
        "Camera": ("noise", "isos", "min_time", "max_time"),
        "Scene (give one)": ("scene", "bracket", "range"),
        "Goal (give one)": ("target_snr_db", "frames", "time_budget_s"),
    },
    "simulate": {
        "Output": ("output", "format"),
        "Scene": ("scene", "size"),
        "Camera": ("noise", "times", "isos", "plan", "seed"),
    },
    "compare": {
        "Output": ("output", "report"),
        "Camera": ("noise", "times", "isos"),
        "Experiment": ("methods", "range", "trials"),
    },
}
