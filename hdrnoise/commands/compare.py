"""`compare`: each method's error against radiance, by Monte Carlo through the code that merges."""

from hdrnoise.commands.options.predicting import COMPARED_METHODS, CompareOptions
from hdrnoise.formats import json_file
from hdrnoise.formats.outputs import Outputs
from hdrnoise.lab.simulation import cameras
from hdrnoise.lab.trials import Experiment, Trials
from hdrnoise.merging.estimators import ESTIMATORS, Method
from hdrnoise.merging.weightings import WEIGHTINGS
from hdrnoise.model.text import Table
from hdrnoise.pipeline.journal import Journal, Outcome
from hdrnoise.pipeline.profiles import complete_profile
from hdrnoise.version import __version__


def method_named(name: str, options: CompareOptions) -> Method:
    weighting = name if name in WEIGHTINGS else None
    return Method(WEIGHTINGS[name].estimator if weighting else name, weighting, options.parameters())


def run(options: CompareOptions, journal: Journal) -> Outcome:
    with Outputs([options.output, options.report]) as outputs:
        profile, files = complete_profile(options.noise)
        outputs.protect(files)
        json_file.refuse_to_replace_other_kind(options.output, "comparison")
        methods = {name: method_named(name, options) for name in options.methods or COMPARED_METHODS}
        used = {parameter for method in methods.values() for parameter in method.parameter_names}
        options.refuse([name for name in options.parameter_names() if name not in used], "by the methods compared")
        shots = cameras.exposure_settings(options.parsed("times"), options.isos, profile)
        experiment = Experiment(shots, options.range, options.read_noise_factor, options.trials, options.seed)
        trials = Trials(profile, experiment, journal)
        journal.stage("Merging", len(methods))
        results = {}
        for name, method in methods.items():
            results[name] = trials.errors(method)
            journal.advance()
        document = json_file.header("comparison") | {
            "hdrnoise_version": __version__,
            "options": options.recorded(times=options.value("times")),
            "radiance_e_per_s": trials.radiance,
            "bound_relative_sigma": trials.bound_sigma / trials.radiance,
            "is_judged": trials.is_judged,
            "methods": results,
            "warnings": journal.warnings,
        }
        rows = [
            [
                name,
                result["estimator"] * (name not in ESTIMATORS),
                f"{result['mean_excess_db']:.2f}",
                f"{result['worst_excess_db']:.2f}",
                f"{max(result['relative_bias'], key=abs):+.1%}",
                f"{result['relative_sigma'][0]:.1%}",
            ]
            for name, result in sorted(results.items(), key=lambda item: item[1]["mean_excess_db"])
        ]
        table = Table(
            "Error over the variance bound",
            ("method", "with", "mean (dB)", "worst (dB)", "largest bias", "sigma, darkest"),
            rows,
        )
        if options.output is not None:
            outputs.write_bytes(options.output, json_file.to_text(document).encode())
        if options.report is not None:
            from hdrnoise.report.contents import comparison_report

            outputs.write_bytes(options.report, comparison_report(document, trials.sampler, methods, table))
    return Outcome(json_file.plain(document), document, [table])
