"""The works that the family's solvers ask a reader to cite."""

from ...base import Paper

EAS = Paper(
    ("André Hottung", "Yeong-Dae Kwon", "Kevin Tierney"),
    "Efficient Active Search for Combinatorial Optimization Problems",
    "International Conference on Learning Representations",
    2022,
)
ACTIVE_SEARCH = Paper(
    ("Irwan Bello", "Hieu Pham", "Quoc V. Le", "Mohammad Norouzi", "Samy Bengio"),
    "Neural Combinatorial Optimization with Reinforcement Learning",
    "arXiv:1611.09940",
    2016,
)
SGBS = Paper(
    (
        "Jinho Choo",
        "Yeong-Dae Kwon",
        "Jihoon Kim",
        "Jeongwoo Jae",
        "André Hottung",
        "Kevin Tierney",
        "Youngjune Gwon",
    ),
    "Simulation-guided Beam Search for Neural Combinatorial Optimization",
    "Advances in Neural Information Processing Systems 35",
    2022,
)
NETWORKS = (
    Paper(
        (
            "Yeong-Dae Kwon",
            "Jinho Choo",
            "Byoungjip Kim",
            "Iljoo Yoon",
            "Youngjune Gwon",
            "Seungjai Min",
        ),
        "POMO: Policy Optimization with Multiple Optima for Reinforcement Learning",
        "Advances in Neural Information Processing Systems 33",
        2020,
        problems=("tsp", "cvrp", "cvrptw", "vrp"),
    ),
    Paper(
        ("Cong Zhang", "Wen Song", "Zhiguang Cao", "Jie Zhang", "Puay Siew Tan", "Chi Xu"),
        "Learning to Dispatch for Job Shop Scheduling via Deep Reinforcement Learning",
        "Advances in Neural Information Processing Systems 33",
        2020,
        problems=("jssp",),
    ),
)
