"""NeuRewriter (Chen and Tian, 2019): one network picks a position, another what to swap in."""
