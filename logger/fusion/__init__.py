"""The `fused` model: a façade's irradiance from everything known at that time but its own sensor.

The other façades' sensors measure the same sky, so their errors say how that sky differs from
Perez's. The model learns nothing itself, and looks at one interval at a time. It is our own.
docs/fused.md says where its constants were chosen. Units and symbols are those of `logger.solar`.

1. `skies` lists the skies that the interval may have had, each with a prior probability. Measured
   components give one sky. GHI alone gives 14, with different shares of beam. With no horizontal
   sensor there are 77, with any GHI. Horizontals that failed QC get even odds against those 77.
   If they have passed, but the façades' sensors all disagree with them, they get 1000 to 1.

2. `causes` gives each façade's expected light under each sky. That is Perez without the steps
   between its bins, plus what the `site` model has learnt on earlier days. A façade that
   has learnt nothing takes the ground's albedo from the others.

3. The sensors' errors e from those values are taken as jointly Gaussian, with the covariance

       C = J·Jᵀ + D

   Each column of J is the effect on every façade of one shared cause, such as the ground's albedo
   or a gradient in the sky. D is diagonal, and holds what a sensor shares with no other.
   It is larger for a sensor whose errors on the last days have widened the band of `site`.

4. `posterior` applies Bayes's rule. A hypothesis is one sky together with either "every sensor is
   right" or "this one is wrong". Under each, a façade whose covariance with the sensors is c gets

       expected + c·C⁻¹·e

   without its own sensor and without the wrong one. The result is the mean over the hypotheses,
   weighted by their probabilities. The band is that mean ± 1.7 standard deviations. It is
   wider where the band of `site` shows that the station is noisier than the constants assume.

`model.fuse` takes these steps. DNI and GHI are estimated in the same way, from all the sensors.
"""

from logger.fusion.causes import Facades
from logger.fusion.model import Fused, Horizontals, fuse

__all__ = ["Facades", "Fused", "Horizontals", "fuse"]
