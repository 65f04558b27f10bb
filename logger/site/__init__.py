"""The `site` model: Perez plus a correction that each façade learns from its own sensor.

For each local day, `conditions_on` prepares the inputs and `estimate` gives the irradiance from
the façade's `SiteState`. After the day, `learn` gives the state for the next day. So an estimate
never depends on the façade's readings of the same day.

The model is our own, and docs/site.md says where its constants were chosen. The method is
below. `model` has the estimate and the daily step, `features` what the model learns from, `state`
what it has learnt, and `grids` the interpolation in its tables.

Inputs
------
The model works on intervals. It needs their mean GHI, DNI and DHI, the sun at their middle, and P,
the mean irradiance that Perez et al. (1990) give on the façade with its albedo and skyline. To
learn, it also needs M, the mean of the façade's sensor, and the span of each interval in seconds.

Units and symbols are those of `logger.solar`: irradiance is in W/m², angles are in degrees,
azimuths run from north through east, and NaN means missing. The kind of sky is given by the beam
share, DNI·μ / (DNI·μ + DHI), which is 0 under overcast.

The estimate
------------
    C = P + x·w + s·L      the corrected value, kept within plausible bounds
    E = P + t·f·(C − P)    the estimate

x is the interval's 43 features and w is their weights. s is the shadow map's value at the sun's
position. L = beam + circumsolar + 0.1·DNI is the sunlight that a shadow or a glint acts on. f is
the familiarity and t the trust, both from 0 to 1.

The lower bound of C is 0.1·min(P, DHI). The upper bound is the lesser of 1.3·P + GHI + 0.7·DNI and
1.3·S, but it is never under P. When the sun is down, E = P.

The features
------------
Each feature is an irradiance that a site may have more or less of than Perez says. They are
scaled so that each weight starts with mean 0 and variance 1.

    Group                 Count  What it corrects
    ground                    2  The albedo: one weight for snow or other cover, and one that lasts
    gain                      1  The sensor's calibration
    beam                      4  The sensor's response to the beam, and errors in its alignment
    low sun                   2  Beam and circumsolar light near the horizon
    sunlit surroundings       7  Reflections from what the sun shines on
    dome                     15  Diffuse light, by the sun's direction and under five kinds of sky
    aureole                   5  The shape of the circumsolar light
    other models              2  The steps between Perez's bins, and the gap to Klucher (1979)
    today                     4  One day's clouds, haze and wet ground, which last only that day

The Kalman filter
-----------------
A Kalman filter (Kalman, 1960) holds the mean of w and its covariance W. It takes one step for each
day that it learns from:

1. It takes all the day's errors, M − (P + x·w + s·L), at once. Their variance R is that of the
   clouds, 2² + (0.06·DHI)² + (0.02·beam)² + (0.1·circumsolar)², plus that of s·L. Where a reading
   has lost most of its beam, the variance is raised further, to leave that to the shadow map. An
   hour counts as two independent readings whatever the step, or fewer where k (below) exceeds 2.5.
2. It fits the day twice, and each time gives less weight to the outliers, as for Student's t with
   two degrees of freedom (Lange et al., 1989). Each fit also tests for snow that has come or gone:
   a jump in albedo with prior odds of 0.02 and a standard deviation of 0.3. The more likely the
   jump, the more variance is added to the weight of the ground cover.
3. It updates w and W.
4. It moves on to the next day. Each weight is multiplied by exp(−1/τ), and its variance moves
   toward 1. τ is 700 days, but 60 for the ground cover and 0.01 for the group "today".

The filter stands still on a day without learning. For the estimates after such days, only the
ground cover fades, with τ = 20 days (`SiteState.after`).

The shadow map
--------------
The features are smooth, so they cannot follow the edge of a shadow. The map holds s on a grid of
sun positions, with 90 azimuths and 24 elevations. It learns from the errors that remain after the
filter's update. Each node keeps a mean and its precision. The precision is capped at that of 15
full days, so that old evidence gives way. A node changes only while the sun is near it, so a
summer shadow is kept through the winter.

The prior of s is a mixture of two normal distributions around 0. An open node has a standard
deviation of 0.05. A shaded node has 0.5, and odds of 0.01. So a slight mean is taken for chance and
shrinks toward 0, while a deep one is kept.

The fallback to Perez
---------------------
The state counts the hours that it has learnt from: Hsun on a coarse grid of sun positions, with 18
azimuths and 8 elevations, Hsky at four beam shares from 0 to 0.8, and Hseason for each month.

    f = (1 − exp(−Hsun / 0.25)) · min(Hsky / 0.25, 1) · min(Hseason, 1)

So E is P for a sun position, a kind of sky or a season that the model has not seen.

The state also keeps a record of the last 20 days or so, for each beam share. It compares the
corrections c = f·(C − P), which were made before the readings were known, with Perez's errors e:

    t = (Σ c·e / Σ c²)^1.5      from 0 to 1, and 0.35 before there is a record

So where its corrections have not helped, as with GHI alone they may not, E goes back to P.

The 95 % band
-------------
    V = R + x·W·x + (1 − f)·(0.15·P)²
    margin = √(k²·V + (C − E)²)

The band is E ± margin, and it never goes under 0. There is a k for each of the four beam shares.
It starts at 2.5 and stays within 0.3 to 12. Each day, readings outside the band raise it and
readings inside lower it, so that it settles where 5 % are outside. The idea is that of adaptive
conformal inference (Gibbs and Candès, 2021). When the sun is down, the margin is 0.5·P + 4 W/m².

In a season that the model has not seen, the margin is 0.26·P with the clouds' scatter, and the band
also allows for C and for a shadow at a low sun. After days without learning, it allows for snow
wherever the noon sun is low.

What it does not learn from
---------------------------
- An interval with the sun down, with a missing value, or with a GHI of 5 W/m² or less. The caller
  gives NaN for a reading that failed QC or was marked.
- An implausible reading, which is not between C's lower bound and 1.5 times its upper bound.
- A day on which half or more of the remaining time has implausible readings.
- An odd day that comes after seven or more ordinary days. It is taken for a fault. A day is odd if
  its total of M is under 0.75 times the lesser total of E and P, or over 1.1 times the greater plus
  what an albedo higher by 0.8 would add. An odd day that comes sooner is taken for a real change,
  and is learnt from. If it directly follows another, variance is first added to the gain's weight.

Results
-------
`estimate` returns E with the low and high ends of its band, in W/m². A blank state gives P, and NaN
for the band. `learn` returns a new state, which takes 18 kB when it is stored.
"""

from logger.site.features import Conditions, Season, conditions_on
from logger.site.model import Estimate, estimate, learn
from logger.site.state import SiteState

__all__ = ["Conditions", "Estimate", "Season", "SiteState", "conditions_on", "estimate", "learn"]
