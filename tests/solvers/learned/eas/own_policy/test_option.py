import dataclasses
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import scipy.stats
import torch

from easbench.datasets import InputError, load_dataset
from easbench.harness.planning.solver_setup import make_setup
from easbench.solvers import Budget, Policy, Run, load_solver
from easbench.solvers.budgets import BudgetRule
from easbench.solvers.specs.from_objects import specs_of
from easbench.solvers.specs.spec import parse_spec

DOCS = Path(__file__).parents[5] / "docs"
PARAMETERS = "self.sharpness = nn.Parameter(torch.tensor(5.0))"


def setup(spec, problem="tsp"):
    return make_setup(parse_spec(spec), problem, BudgetRule.fixed(Budget()), "cpu")


@pytest.mark.slow
def test_on_the_example_each_eas_variant_beats_sampling(example):
    instances, path = load_dataset("tsp30-val", 10).instances, example()

    def costs(name):
        solver = load_solver(f"{name}:policy={path},symmetries=1,solutions=900")
        return [one.objective(solver.solve(one, Run()).solution) for one in instances]

    sampled = costs("sampling")
    for name in ("eas-emb", "eas-lay", "eas-tab"):
        assert scipy.stats.wilcoxon(costs(name), sampled, alternative="less").pvalue < 0.05, name


@pytest.mark.slow
def test_the_local_search_takes_a_routing_policy(example, small):
    (instance,), path, run = small("tsp"), example(), Run(Budget(iterations=1))
    plain, polished = (
        load_solver(f"{name}:policy={path},symmetries=1,rollouts=2").solve(instance, run)
        for name in ("sampling", "eas-ls")
    )
    assert instance.objective(polished.solution) < instance.objective(plain.solution)


@pytest.mark.parametrize(
    ("spec", "edits", "message"),
    [
        ("eas-emb:", ('eas_emb = "keys"', ""), "Nearby marks nothing for EAS-Emb"),
        ("sgbs-eas:", ('eas_emb = "keys"', ""), "Nearby marks nothing for EAS-Emb"),
        ("eas-lay:", ("EasLayer(WIDTH)", "nn.Identity()"), "Nearby marks no place for EAS-Lay"),
        ("eas-lay:", (PARAMETERS, "self.other = EasLayer(1)"), "has 2 of EasLayer"),
        ("greedy:engine=fused,", (), "a policy runs in torch"),
        ("distance-ls:", (), "leave out policy"),
        ("eas-ls:", ('("tsp",)', '("jssp",)'), "local search needs"),
        ("greedy:", ('("tsp",)', "()"), "names no problem"),
        ("greedy:", ('("tsp",)', '"vrpx"'), "unknown problem 'vrpx'"),
        ("greedy:", ("(Policy)", "(nn.Module)"), "defines 0 subclasses"),
        ("greedy:", ("(self):", "(self, width):"), r"Nearby\(\): TypeError"),
        ("greedy:", ('"alpha"', '"lr"'), "Nearby.defaults: eas-tab: unknown option 'lr'"),
        ("greedy:", ('"eas-tab"', '"eas_tab"'), "did you mean eas-tab"),
        ("greedy:", ("WIDTH = 32", "WIDTH = "), "mine.py: SyntaxError"),
        ("greedy:weights=easbench-tsp100,", (), "does not fit Nearby .Missing key"),
    ],
)
def test_what_cannot_run_is_refused_while_planning(example, spec, edits, message):
    with pytest.raises(InputError, match=message):
        parse_spec(f"{spec}policy={example(*edits)}")


def test_a_users_problem_needs_an_environment(policies):
    bare = policies.Items()
    bare.environment = None
    with pytest.raises(InputError, match="no environment for knapsack"):
        dataclasses.replace(load_solver("greedy"), policy=bare)


@pytest.mark.parametrize("dataset", ["rf-cvrp20-val", "rf-vrptw20-val", "rf-ovrpbltw20-val"])
def test_a_policy_for_the_variants_is_given_the_rules_on_each_of_them(dataset):
    class Prompt(Policy):
        problems = ("vrp",)

        def encode(self, inputs):
            return inputs

        def score(self, encoded, state):
            waits = encoded["opens"][:, None] - state["time"][..., None]
            assert not state["length"][state["last"] == 0].any()
            assert (encoded["pickups"].any() and encoded["is_open"].all()) == ("ovrpb" in dataset)
            return -waits.abs() - 1000 * (torch.arange(21) == 0)

    (instance,) = load_dataset(dataset, 1).instances
    solver = dataclasses.replace(load_solver("sampling"), policy=Prompt())
    assert len(instance.check(solver.solve(instance, Run(Budget(iterations=2))).solution)) < 15


def test_the_other_methods_need_no_mark(example, small):
    path = example('eas_emb = "keys"', "", "EasLayer(WIDTH)", "nn.Identity()")
    for name in ("greedy", "sampling", "eas-tab", "active-search"):
        result = load_solver(f"{name}:policy={path}").solve(*small("tsp"), Run(Budget(solutions=9)))
        assert result.solutions == 9 and result.details["policy"] == "Nearby"


def test_options_come_before_the_policys_defaults_and_those_before_the_papers(example):
    path = example('"eas-emb": {"lr": 0.3, "lambda": 0.05}', '"eas-emb": {"lr": 0.5}')
    for name in ("eas-emb", "sgbs-eas"):
        settings = load_solver(f"{name}:policy={path}").settings("tsp")
        assert (settings["lr"], settings["lambda"]) == (0.5, 0.0058)
    assert load_solver(f"eas-emb:policy={path},lr=2").settings("tsp")["lr"] == 2


@pytest.mark.slow
def test_the_version_follows_the_policy_its_imports_and_its_weights_but_not_its_path(
    example, tmp_path
):
    edits = "WIDTH = 32", "from sizes import WIDTH"
    edits += 'eas_emb = "keys"', 'eas_emb, weights_file = "keys", "saved.pt"'
    state = load_solver(f"greedy:policy={example()}").network("tsp").policy.state_dict()
    torch.save(state, tmp_path / "saved.pt")
    (tmp_path / "sizes.py").write_text("WIDTH = 32")

    def version(*more, name="mine.py"):
        return setup(f"eas-emb:policy={example(*edits, *more, name=name)}").facts["version"]

    versions = [version(), version("0.01)", "0.02)")]
    assert version(name="copy.py") == versions[0]
    assert version("WIDTH\n", "WIDTH  # A comment.\n") == versions[0]
    torch.save(state | {"sharpness": torch.tensor(1.0)}, tmp_path / "saved.pt")
    assert len({*versions, version()}) == 3


def test_weights_are_found_inside_a_trainers_checkpoint(example, tmp_path):
    path = example()
    state = load_solver(f"greedy:policy={path}").network("tsp").policy.state_dict()
    wrapped = {f"baseline.{name}": tensor for name, tensor in state.items()}
    wrapped |= {f"net.{name}": tensor + 1 for name, tensor in state.items()}
    torch.save({"state_dict": wrapped}, tmp_path / "epoch.ckpt")
    solver = load_solver(f"greedy:policy={path},weights={tmp_path / 'epoch.ckpt'}")
    assert solver.network("tsp").policy.sharpness == 6


def test_a_policy_has_its_own_problems_block_and_papers(example):
    spec = f"eas-emb:policy={example()}"
    assert setup(spec, "cvrp").refusal.summary == "does not solve the CVRP"
    assert setup(spec).facts["group"] == "Nearby"
    assert [paper.year for paper in load_solver(spec).papers] == [2022]


def test_a_policy_object_is_left_as_it_was(policies, with_policy, small):
    policy = policies.Vehicles()
    before = policy.output.weight.clone()
    with_policy("active-search:lr=1", policy).solve(*small("cvrp"), Run(Budget(iterations=2)))
    assert policy.training and policy.output.weight.requires_grad
    assert torch.equal(policy.output.weight, before)


def test_the_public_names_cost_no_torch_until_they_are_used():
    code = "import sys, easbench.solvers; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def manual_blocks():
    return re.findall(r"^```python\n(.*?)^```", (DOCS / "own-policy.md").read_text(), re.M | re.S)


def test_the_manual_shows_the_example_as_it_is(example):
    assert manual_blocks()[0] == example().read_text()


@pytest.mark.slow
def test_the_manuals_environment_can_be_tuned_on_its_problem(cli, tmp_path):
    shutil.copy(DOCS / "examples" / "knapsack.py", tmp_path)
    (tmp_path / "worth.py").write_text(manual_blocks()[-1])
    flags = "--dataset knapsack60 --limit 2 --iterations 10 --trials 2 --jobs 1 --param lr=0.1:1"
    printed = cli("tune", "eas-emb:policy=worth.py,rollouts=8", *flags.split()).stdout
    assert printed.startswith("eas-emb:policy=worth.py,rollouts=8,lr=")


def test_run_refuses_a_policy_object_that_it_would_leave_behind(example):
    policy = load_solver(f"greedy:policy={example()}").network("tsp").policy
    with pytest.raises(InputError, match="give its file"):
        next(specs_of(dataclasses.replace(load_solver("greedy"), policy=policy)))
