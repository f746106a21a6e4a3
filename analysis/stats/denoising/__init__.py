"""The distribution of the real system's mean response, with simulation noise taken out."""
