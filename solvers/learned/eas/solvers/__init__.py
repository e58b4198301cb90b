"""The family's solvers. They import torch only when they run."""
