"""The training loop, with validation and resumable checkpoints."""

import copy
import ctypes
import io
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import torch

from ....datasets import InputError
from ....datasets.storage import require_writable, write_atomically
from ...hardware import processor_name
from ..l2d.model import L2D, L2DConfig
from ..policies import Policy, bind, choose_engine, load_policy, save_policy
from ..pomo.model import Pomo, PomoConfig
from ..space import Adaptation
from ..weights import describe, find_weights
from .labels import Labels, Teacher
from .optimisers import make_optimisers, rate_factor
from .recipes import BY_NAME
from .settings import TrainSettings

_CHECKPOINT_SECONDS = 120
_VALIDATION_INSTANCES = 32
# Settings that may differ when a run is resumed.
_FREE_TO_CHANGE = ("output", "minutes", "steps", "device")


@dataclass
class Progress:
    step: int = 0
    seconds: float = 0.0
    # (minutes, step, mean greedy cost on the validation set) at each checkpoint.
    curve: list[tuple[float, int, float]] = field(default_factory=list)


def new_policy(problem: str, settings: TrainSettings) -> Policy:
    ours = settings.architecture == "easbench"
    if problem == "jssp":
        return L2D(L2DConfig(width=settings.width or (32 if ours else 64), extended_features=ours))
    width, layers = settings.width or (64 if ours else 128), settings.layers or 6
    additions: dict[str, Any] = {
        "encoder_heads": 4,
        "norm": "layer",
        "distance_prior": True,
        "neighbours": 8,
        "decoder_layers": 1,
    }
    return Pomo(
        PomoConfig(problem, width, layers=layers, hidden=4 * width, **(additions if ours else {}))
    )


class Trainer:
    def __init__(self, settings: TrainSettings, device: str, tell: Callable[[str], None]) -> None:
        self.settings, self.device, self.tell = settings, device, tell
        self.engine = choose_engine("auto", device)
        self._early_source, self.source = settings.source(0.0), settings.source(1.0)
        self.recipe_name = settings.recipe or (
            "self-imitate" if self.source.problem == "jssp" else "reinforce"
        )
        self.recipe = BY_NAME[self.recipe_name]
        self.state_path = settings.output.with_name(settings.output.name + ".state")
        require_writable(settings.output)
        if settings.output.exists() and not self.state_path.exists():
            raise InputError(
                f"{settings.output}: exists already; choose another --output or remove it"
            )
        self.earlier_stages: list[dict[str, Any]] = []
        self.policy = self._first_policy().to(device).requires_grad_()
        self.optimisers = make_optimisers(self.policy, settings.optimiser or self.recipe.optimiser)
        self.progress = Progress()
        self.labels: Labels | None = None
        if self.state_path.exists():
            self._resume()

    def train(self, teacher: Teacher) -> None:
        settings, progress = self.settings, self.progress
        _tune_process()
        if self.recipe_name == "imitate":
            path = settings.output.with_name(settings.output.name + ".labels.npz")
            origin = f"{settings.dataset}, seed {settings.seed}, by {settings.teacher}"
            self.labels = Labels(path, self.source, settings.seed, origin)
            self.labels.extend(settings.labels, teacher, self.tell)
        saved = progress.seconds
        while self._share_done() < 1:
            started = time.perf_counter()
            cost = self._step()
            progress.step += 1
            # The first step also compiles the kernels.
            progress.seconds += time.perf_counter() - started if progress.step > 1 else 0.0
            due = progress.seconds - saved > min(_CHECKPOINT_SECONDS, 6 * settings.minutes)
            if due or self._share_done() >= 1:
                saved = progress.seconds
                self._checkpoint(cost)

    def _share_done(self) -> float:
        if self.settings.steps is not None:
            return self.progress.step / self.settings.steps
        return self.progress.seconds / (60 * self.settings.minutes)

    def _step(self) -> float:
        settings, recipe, step = self.settings, self.recipe, self.progress.step
        # Seeded by the step, so that a resumed run goes on exactly as it would have.
        generator = np.random.default_rng([settings.seed, 1, step])
        rollouts, actions = settings.rollouts or recipe.rollouts, None
        if self.labels is None:
            source = (
                self._early_source if self._share_done() < settings.warm_up_share else self.source
            )
            instances = source.training_batch(settings.seed, step, settings.batch)
        else:
            instances, actions = self.labels.batch(settings.batch, rollouts or 1, generator)
        self._set_precision(recipe.scheduled and _has_fast_bfloat16(self.device))
        space = bind(self.policy, instances, self.engine, cutoff=recipe.cutoff)
        cost = recipe.step(space, rollouts or space.rollouts, [generator] * len(instances), actions)
        rate = settings.learning_rate or recipe.learning_rate
        if recipe.scheduled:
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), 1.0)
            rate *= rate_factor(step, self._share_done())
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        return cost

    def _set_precision(self, mixed: bool) -> None:
        if isinstance(self.policy, Pomo):
            self.policy.mixed_precision = mixed

    def _validate(self) -> float:
        self._set_precision(False)
        costs = []
        for instance in self.source.validation_set(_VALIDATION_INSTANCES):
            space = bind(self.policy, [instance], self.engine, symmetries=8)
            plan = space.plan(space.rollouts if space.silent else 1, [np.random.default_rng(0)])
            plan.greedy = True
            costs.append(space.play(Adaptation(), plan).costs.min())
        return float(np.mean(costs))

    def _checkpoint(self, cost: float) -> None:
        progress, minutes = self.progress, round(self.progress.seconds / 60, 1)
        if not all(parameter.isfinite().all() for parameter in self.policy.parameters()):
            raise InputError("training diverged; start again with a lower --learning-rate")
        validation = self._validate()
        progress.curve.append((minutes, progress.step, round(validation, 5)))
        state = {
            "settings": self._identity(),
            "progress": asdict(progress),
            "policy": self.policy.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self.optimisers],
        }
        content = io.BytesIO()
        torch.save(state, content)
        write_atomically(self.state_path, content.getvalue())
        stage = {
            "command": self.settings.command(),
            "minutes": minutes,
            "label_minutes": round(self.labels.seconds / 60, 1) if self.labels else 0,
            "instances": progress.step * self.settings.batch,
            "hardware": processor_name()
            if self.device == "cpu"
            else torch.cuda.get_device_name(self.device),
            "validation_curve": progress.curve,
        }
        save_policy(self.settings.output, self.policy, {"stages": [*self.earlier_stages, stage]})
        self.tell(
            f"{min(1, self._share_done()):4.0%}  {minutes:6.1f} min  step {progress.step:,}  "
            f"batch cost {cost:.4f}  validation (greedy) {validation:.4f}"
        )

    def _first_policy(self) -> Policy:
        settings = self.settings
        if settings.start_from is None:
            torch.manual_seed(settings.seed)
            return new_policy(self.source.problem, settings)
        path = find_weights(settings.start_from)
        policy = copy.deepcopy(load_policy(path))
        if policy.config.problem != self.source.problem:
            raise InputError(
                f"{path}: these weights are for {policy.config.problem}, not {settings.dataset}"
            )
        self.earlier_stages = describe(path).get("card", {}).get("stages", [])
        return policy

    def _identity(self) -> dict[str, Any]:
        return {k: v for k, v in asdict(self.settings).items() if k not in _FREE_TO_CHANGE}

    def _resume(self) -> None:
        try:
            state = torch.load(self.state_path, map_location=self.device, weights_only=True)
            changed = [k for k, v in state["settings"].items() if self._identity()[k] != v]
        except Exception:  # Damaged bytes can raise anything from inside torch.
            raise InputError(
                f"{self.state_path}: unreadable; go on with --start-from and another --output"
            ) from None
        if changed:
            raise InputError(
                f"{self.state_path}: was started with another {changed[0].replace('_', ' ')}; "
                "repeat the first command, or choose another --output"
            )
        self.policy.load_state_dict(state["policy"])
        for optimiser, saved in zip(self.optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self.progress = Progress(**state["progress"])
        self.tell(f"resuming at step {self.progress.step:,}")


def _has_fast_bfloat16(device: str) -> bool:
    if device != "cpu":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.cpu._is_avx512_bf16_supported()


def _tune_process() -> None:
    torch.set_flush_denormal(True)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # glibc otherwise returns each step's tensors to the system and faults them in again.
        trim_threshold, mmap_threshold = -1, -3
        libc.mallopt(trim_threshold, 2**30)
        libc.mallopt(mmap_threshold, 2**25)
