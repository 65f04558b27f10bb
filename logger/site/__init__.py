"""The `site` model: a correction to Perez that each façade learns from its own sensor."""

from logger.site.conditions import Conditions, conditions_on
from logger.site.estimating import Estimate, estimate
from logger.site.learning import learn
from logger.site.memory import SiteState

__all__ = ["Conditions", "Estimate", "SiteState", "conditions_on", "estimate", "learn"]
