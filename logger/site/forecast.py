"""What a memory expects in daylight, with the workings that learning needs."""

import numpy as np

from logger.site.cues import Cues
from logger.site.memory import SiteState

_PEREZ_ERROR = 0.15  # its usual share on a façade, for the band where nothing is known


class Forecast:
    def __init__(self, memory: SiteState, cues: Cues) -> None:
        self.cues = cues
        smooth, smooth_variance = memory.weights.correction(cues.terms)
        sharp, sharp_variance = memory.shadows.correction(cues.sunlight, cues.shadow_places)
        self.correction = smooth + sharp
        self.noise = cues.cloud_variance + sharp_variance

        familiarity = memory.experience.familiarity(cues.suns, cues.skies)
        corrected = np.minimum(np.maximum(cues.perez + self.correction, cues.least), cues.most)
        self.value = cues.perez + familiarity * (corrected - cues.perez)
        unknown = (1 - familiarity) * (_PEREZ_ERROR * cues.perez) ** 2
        variance = self.noise + smooth_variance + unknown
        self.width = cues.skies.read(memory.experience.widths)
        self.margin = np.hypot(self.width * np.sqrt(variance), corrected - self.value)
