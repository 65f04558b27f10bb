"""What a memory expects in daylight, with the workings that learning needs."""

import numpy as np

from logger.site import experience, shadows
from logger.site.conditions import Conditions
from logger.site.grid import sky_places
from logger.site.light import Light
from logger.site.memory import Memory
from logger.site.terms import terms

_PEREZ_ERROR = 0.15  # its usual share on a façade, for the band where nothing is known


class Forecast:
    def __init__(self, memory: Memory, daylit: Conditions) -> None:
        self.light = light = Light(daylit)
        self.terms = terms(light)
        self.shadow_places = shadows.GRID.places(light.sun)
        self.suns, self.skies = experience.GRID.places(light.sun), sky_places(light.beam_share)
        self.least, self.most = light.plausible

        smooth, smooth_variance = memory.weights.correction(self.terms)
        sharp, sharp_variance = memory.shadows.correction(light, self.shadow_places)
        self.correction = smooth + sharp
        self.cloud_variance = light.cloud_variance
        self.noise = self.cloud_variance + sharp_variance

        familiarity = memory.experience.familiarity(self.suns, self.skies)
        corrected = np.minimum(np.maximum(light.perez + self.correction, self.least), self.most)
        self.value = light.perez + familiarity * (corrected - light.perez)
        unknown = (1 - familiarity) * (_PEREZ_ERROR * light.perez) ** 2
        variance = self.noise + smooth_variance + unknown
        self.width = self.skies.read(memory.experience.widths)
        self.margin = np.hypot(self.width * np.sqrt(variance), corrected - self.value)
