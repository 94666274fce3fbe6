"""Seven timbral features of a one-shot, each on a scale of about 0 to 100.

The terms and regressions are those of the AudioCommons timbral models 0.4 (Andy Pearce, Institute of
Sound Recording, University of Surrey). docs/timbre.md lists the differences.
"""

from kickdist.metrics.timbre.measure import FEATURES, VERSION, Timbre, timbre

__all__ = ["FEATURES", "VERSION", "Timbre", "timbre"]
