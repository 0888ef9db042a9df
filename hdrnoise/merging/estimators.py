"""The estimators. Each prepares a step that turns a block of samples into an estimate and its weights."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hdrnoise.merging import kernels
from hdrnoise.merging.akyuz import Clusters, corrected_frames
from hdrnoise.merging.code_weights import CodeWeights
from hdrnoise.merging.joint_map import maximise_posterior
from hdrnoise.merging.parameters import Parameters
from hdrnoise.merging.samples import Sampler, Samples
from hdrnoise.merging.weightings import WEIGHTINGS
from hdrnoise.model.arrays import Array
from hdrnoise.model.radiance import Radiance
from hdrnoise.numerics.float32 import ZERO, f32

Step = Callable[[Samples, Array], None]
"""Fills the estimate (N,), and `Samples.weight`."""


@dataclass(frozen=True)
class Method:
    estimator: str
    weighting: str | None = None
    parameters: Parameters = field(default_factory=Parameters)

    @property
    def needs_noise(self) -> bool:
        return ESTIMATORS[self.estimator].needs_noise or bool(self.weighting and WEIGHTINGS[self.weighting].needs_noise)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """Those that this method reads."""
        return ESTIMATORS[self.estimator].parameters + (WEIGHTINGS[self.weighting].parameters if self.weighting else ())

    def code_weights(self, sampler: Sampler) -> CodeWeights:
        assert self.weighting is not None
        return CodeWeights(sampler, WEIGHTINGS[self.weighting], self.parameters)


Prepare = Callable[[Sampler, Method], Step]
WholeImage = Callable[[Sampler, Radiance, Parameters], tuple[Radiance, list[float]]]
OwnFrames = Callable[[Sampler, CodeWeights, Parameters], list[Array]]


@dataclass(frozen=True)
class Estimator:
    prepare: Prepare
    needs_noise: bool
    default_weighting: str | None
    """None if it takes no weighting."""
    parameters: tuple[str, ...]
    whole_image: WholeImage | None
    """A second pass, for an estimator that needs each pixel's neighbours. It also gives its cost after each round."""
    own_frames: OwnFrames | None
    """For an estimator that corrects the frames themselves: their pixels."""


ESTIMATORS: dict[str, Estimator] = {}


def estimator(
    name: str,
    *,
    needs_noise: bool = False,
    weighting: str | None = None,
    parameters: tuple[str, ...] = (),
    whole_image: WholeImage | None = None,
    own_frames: OwnFrames | None = None,
) -> Callable[[Prepare], Prepare]:
    def register(prepare: Prepare) -> Prepare:
        ESTIMATORS[name] = Estimator(prepare, needs_noise, weighting, parameters, whole_image, own_frames)
        return prepare

    return register


def poisson_mean(samples: Samples, estimate: Array) -> None:
    kernels.weighted_mean(samples.value, samples.trust, samples.light, estimate)


def hand_over(sampler: Sampler, samples: Samples, estimate: Array) -> None:
    """Leaves `ppne` in `estimate`. A response curve's trust already fades."""
    poisson_mean(samples, estimate)
    if sampler.recipe.is_linear:
        kernels.fade_near_clipping(estimate, samples.limit, samples.trust)


def _mean_by_weights(samples: Samples, estimate: Array) -> None:
    kernels.weighted_mean(samples.value, samples.weight, np.ones_like(samples.light), estimate)


def _reweight(samples: Samples, prior: Array, estimate: Array, iterations: int) -> None:
    kernels.reweighted_mean(
        samples.value, prior, samples.photon, samples.static, ZERO, iterations, estimate, samples.weight
    )


@estimator("map", needs_noise=True, parameters=("prior", "prior_weight"), whole_image=maximise_posterior)
@estimator("em", needs_noise=True, parameters=("iterations",))
def expectation_maximisation(sampler: Sampler, method: Method) -> Step:
    """Granados, Eqs. 12 and 13. `map` starts from this too."""

    def step(samples: Samples, estimate: Array) -> None:
        hand_over(sampler, samples, estimate)
        _reweight(samples, samples.trust, estimate, method.parameters.iterations)

    return step


@estimator("mle", needs_noise=True)
def maximum_likelihood(sampler: Sampler, method: Method) -> Step:
    """Hanji, Eq. 7. Its weights, for sigma, are those of `em`, which it approaches as the signal grows."""
    start = expectation_maximisation(sampler, method)

    def step(samples: Samples, estimate: Array) -> None:
        start(samples, estimate)
        kernels.maximise_likelihood(samples.value, samples.trust, samples.photon, samples.static, estimate)

    return step


@estimator("ppne")
def poisson_photon_noise(sampler: Sampler, method: Method) -> Step:
    """Hanji, Eq. 12."""

    def step(samples: Samples, estimate: Array) -> None:
        hand_over(sampler, samples, estimate)
        np.multiply(samples.trust, samples.light[:, None], out=samples.weight)
        _mean_by_weights(samples, estimate)

    return step


@estimator("npne")
def normal_photon_noise(sampler: Sampler, method: Method) -> Step:
    """Hanji, Eq. 9."""

    def step(samples: Samples, estimate: Array) -> None:
        hand_over(sampler, samples, estimate)
        kernels.normal_photon_estimate(samples.value, samples.trust, samples.photon, samples.weight, estimate)

    return step


@estimator("variance", needs_noise=True)
def own_variance(sampler: Sampler, method: Method) -> Step:
    """Hanji, Eq. 8."""

    def step(samples: Samples, estimate: Array) -> None:
        hand_over(sampler, samples, estimate)
        kernels.own_variance_weights(samples.value, samples.trust, samples.photon, samples.static, samples.weight)
        _mean_by_weights(samples, estimate)

    return step


@estimator("weighted", weighting="debevec")
def weighted(sampler: Sampler, method: Method) -> Step:
    """Granados, Eq. 1."""
    weights = method.code_weights(sampler)
    if WEIGHTINGS[method.weighting or ""].reweighted:
        return expectation_maximisation(sampler, method)

    def step(samples: Samples, estimate: Array) -> None:
        samples.weight[:] = weights.weights(samples, weights.codes(samples))
        _mean_by_weights(samples, estimate)

    return step


@estimator("log-weighted", weighting="goossens", parameters=("iterations",))
def log_weighted(sampler: Sampler, method: Method) -> Step:
    """Goossens, Eq. 7. The φ² that turns a variance into that of the logarithm is common to all frames."""
    weights = method.code_weights(sampler)
    pattern = f32(sampler.noise[sampler.recipe.reference_index].prnu ** 2)

    def step(samples: Samples, estimate: Array) -> None:
        prior = weights.weights(samples, weights.codes(samples))
        logs = np.empty_like(prior)
        kernels.log_of_positive(samples.value, prior, logs)
        poisson_mean(samples, estimate)
        for _ in range(method.parameters.iterations):
            kernels.reweighted_mean(logs, prior, samples.photon, samples.static, pattern, 1, estimate, samples.weight)
            kernels.exponentiate(estimate)

    return step


@estimator("akyuz", weighting="akyuz", parameters=("cluster_size",), own_frames=corrected_frames)
def frame_averaging(sampler: Sampler, method: Method) -> Step:
    """Akyüz and Reinhard, Eqs. 3 and 8."""
    clusters = Clusters(method.code_weights(sampler), method.parameters.cluster_size)
    is_reweighted = WEIGHTINGS[method.weighting or ""].reweighted

    def step(samples: Samples, estimate: Array) -> None:
        if is_reweighted:
            poisson_mean(samples, estimate)
            _reweight(samples, samples.trust, estimate, method.parameters.iterations)
        clusters.set_weights(samples, samples.weight.copy() if is_reweighted else None)
        _mean_by_weights(samples, estimate)

    return step
