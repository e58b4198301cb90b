"""The training loop, with validation and resumable checkpoints."""

import copy
import ctypes
import dataclasses
import io
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import numpy as np
import torch

from ....datasets import InputError
from ....datasets.common.storage import require_writable, write_atomically
from ....datasets.problems.distribution import Distribution
from ...machine.devices import device_name, processor_name
from ..model import find_model
from ..network import Network
from ..weights.checkpoints import load_network, save_network
from ..weights.files import Settings, Stage, describe, find_weights
from .labels import Labels, Teacher
from .optimisers import make_optimisers, rate_factor
from .recipe import TrainingBatch, choose_recipe
from .settings import TrainSettings

_CHECKPOINT_SECONDS = 120
_VALIDATION_INSTANCES = 32
# Settings that may differ when a run is resumed.
_FREE_TO_CHANGE = ("output", "minutes", "steps", "device", "temperature", "compile")


@dataclass
class TrainingProgress:
    """How far a training has come."""

    step: int = 0
    seconds: float = 0.0
    # (minutes, step, mean cost on the validation set) at each checkpoint.
    curve: list[tuple[float, int, float]] = field(default_factory=list)


class Trainer:
    """Trains the model that the settings name, going on from its saved state if there is one."""

    def __init__(self, settings: TrainSettings, device: str, tell: Callable[[str], None]) -> None:
        """`tell` gets each line of progress. Raises InputError for settings that cannot work."""
        self.device, self.tell = device, tell
        self._early_source, self.source = settings.source(0.0), settings.source(1.0)
        self._mixed_in = settings.mixed_in()
        self.model = find_model(settings.model, self.source.problem)
        self.recipe = choose_recipe(settings.recipe, self.model.recipes())
        self.settings = settings = self._with_teacher(settings)
        self.state_path = settings.output.with_name(settings.output.name + ".state")
        require_writable(settings.output)
        if settings.output.exists() and not self.state_path.exists():
            raise InputError(
                f"{settings.output}: exists already; choose another --output or remove it"
            )
        scaled = device != "cpu" and self.recipe.scheduled
        self.batch = settings.batch or self.recipe.batch * (self.recipe.gpu_factor if scaled else 1)
        # What the recipe's learning rate is multiplied by. It is kept with the state.
        self.rate_scale = _rate_scale(self.batch / self.recipe.batch) if scaled else 1.0
        self.earlier_stages: list[Stage] = []
        self._inherited: dict[str, Settings] = {}
        self.progress = TrainingProgress()
        self.labels: Labels | None = None
        self._adopt(self._first_network())
        # A model that takes no temperature must say so before it trains.
        self._network_to_save()
        if self.state_path.exists():
            self._resume()

    def train(self, teacher: Teacher) -> None:
        """Train to the end. `teacher` solves instances as `settings.teacher` does."""
        settings, progress = self.settings, self.progress
        _tune_process()
        if self.recipe.teachers:
            path = settings.output.with_name(settings.output.name + ".labels.npz")
            origin = f"{settings.dataset}, seed {settings.seed}, by {settings.teacher}"
            self.labels = Labels(path, self.source, settings.seed, origin)
            self.labels.extend(settings.labels, teacher, self.recipe.label, self.tell)
        if self._share_done() >= 1 and self._output_is_outdated():
            self._save_weights()
        saved = progress.seconds
        while self._share_done() < 1:
            started = time.perf_counter()
            cost = self._step_that_fits()
            progress.step += 1
            # The first step also compiles the kernels.
            progress.seconds += time.perf_counter() - started if progress.step > 1 else 0.0
            due = progress.seconds - saved > min(_CHECKPOINT_SECONDS, 6 * settings.minutes)
            if due or self._share_done() >= 1:
                saved = progress.seconds
                self._checkpoint(cost)

    def validate(self) -> float:
        """The network's mean cost on the validation instances, as it will be when loaded."""
        instances = self.source.validation_set(_VALIDATION_INSTANCES)
        cost = self.recipe.validate(self.network.eval(), instances, self.device)
        self.network.train()
        return cost

    def _with_teacher(self, settings: TrainSettings) -> TrainSettings:
        if not self.recipe.teachers:
            if settings.teacher:
                raise InputError(
                    "this recipe has no teacher; choose another --recipe, or leave out --teacher"
                )
            return settings
        if settings.warm_up_on or (settings.mix_in and not self.recipe.takes_unlabelled):
            flag = "--warm-up-on" if settings.warm_up_on else "--mix-in"
            raise InputError(f"this recipe has labels of one size; leave out {flag}")
        if self.source.problem not in self.recipe.teachers:
            raise InputError(f"this recipe cannot train on {settings.dataset}; choose another")
        teacher = settings.teacher or self.recipe.teachers[self.source.problem]
        return dataclasses.replace(settings, teacher=teacher)

    def _adopt(self, network: Network) -> None:
        self.network = network.to(self.device).requires_grad_().train()
        name = self.settings.optimiser or self.recipe.optimiser
        self.optimisers = make_optimisers(self.network, name)

    def _share_done(self) -> float:
        if self.settings.steps is not None:
            return self.progress.step / self.settings.steps
        return self.progress.seconds / (60 * self.settings.minutes)

    def _source_of(self, step: int) -> Distribution:
        turns, after = (int(count * self.settings.mix_in_share) for count in (step, step + 1))
        if self._mixed_in and after > turns:
            return self._mixed_in[turns % len(self._mixed_in)]
        early = self._share_done() < self.settings.warm_up_share
        return self._early_source if early else self.source

    def _step_that_fits(self) -> float:
        """Make a step. Unless the user chose the batch, halve it until it fits the GPU."""
        while True:
            try:
                return self._step()
            except torch.OutOfMemoryError:
                if self.settings.batch or self.batch == 1:
                    raise InputError(
                        f"a batch of {self.batch} does not fit the GPU's memory; give a smaller "
                        "--batch or --rollouts"
                    ) from None
            self.network.zero_grad()
            self.batch //= 2
            self.rate_scale = min(self.rate_scale, _rate_scale(self.batch / self.recipe.batch))
            self.tell(f"the GPU's memory ran out; going on with {self.batch} instances a step")

    def _step(self) -> float:
        settings, recipe, step = self.settings, self.recipe, self.progress.step
        # Seeded by the step, so that a resumed run goes on exactly as it would have.
        generator = np.random.default_rng([settings.seed, 1, step])
        source = self._source_of(step)
        if self.labels is None or any(source is other for other in self._mixed_in):
            instances = source.training_batch(settings.seed, step, self.batch)
            labels: list[np.ndarray] = []
        else:
            instances, labels = self.labels.draw(self.batch, generator)
        batch = TrainingBatch(
            instances, labels, generator, settings.rollouts, self.device, settings.compile
        )
        cost = recipe.step(self.network, batch)
        rate = settings.learning_rate or recipe.learning_rate * self.rate_scale
        if recipe.scheduled:
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            rate *= rate_factor(step, self._share_done())
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
        return cost

    def _checkpoint(self, cost: float) -> None:
        progress, minutes = self.progress, round(self.progress.seconds / 60, 1)
        if not all(parameter.isfinite().all() for parameter in self.network.parameters()):
            raise InputError("training diverged; start again with a lower --learning-rate")
        validation = self.validate()
        progress.curve.append((minutes, progress.step, round(validation, 5)))
        state = {
            "settings": self._identity(),
            "progress": asdict(progress),
            "rate_scale": self.rate_scale,
            "config": asdict(self.network.config),
            "policy": self.network.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self.optimisers],
        }
        content = io.BytesIO()
        torch.save(state, content)
        write_atomically(self.state_path, content.getvalue())
        self._save_weights()
        self.tell(
            f"{min(1, self._share_done()):4.0%}  {minutes:6.1f} min  step {progress.step:,}  "
            f"batch cost {cost:.4f}  validation {validation:.4f}"
        )

    def _save_weights(self) -> None:
        progress = self.progress
        stage: Stage = {
            "command": self.settings.command(),
            "minutes": round(progress.seconds / 60, 1),
            "label_minutes": round(self.labels.seconds / 60, 1) if self.labels else 0,
            "instances": progress.step * self.batch,
            "hardware": processor_name() if self.device == "cpu" else device_name(self.device),
            "validation_curve": progress.curve,
        }
        output, stages = self.settings.output, [*self.earlier_stages, stage]
        # `easbench tune --save` may have written to the output since the last checkpoint.
        saved = describe(output) if output.exists() else None
        tuned = saved["settings"] if saved else self._inherited
        save_network(output, self._network_to_save(), {"stages": stages}, tuned)

    def _network_to_save(self) -> Network:
        if self.settings.temperature == 1:
            return self.network
        return self.model.at_temperature(self.network, self.settings.temperature)

    def _output_is_outdated(self) -> bool:
        """Whether the weights file is missing, or has other tensors than would be saved now."""
        if not self.settings.output.exists():
            return True
        saved = load_network(self.settings.output).state_dict()
        wanted = self._network_to_save().state_dict()
        return any(
            key not in saved or not torch.equal(saved[key], wanted[key].cpu()) for key in wanted
        )

    def _first_network(self) -> Network:
        settings = self.settings
        if settings.start_from is None:
            torch.manual_seed(settings.seed)
            return self.model.new_network(self.source.problem, settings)
        path = find_weights(settings.start_from)
        network = copy.deepcopy(load_network(path))
        problem, is_ours = self.source.problem, network.model == self.model.name
        if not network.solves(problem):
            if not (is_ours and (widened := self.model.for_problem(network, problem))):
                theirs = network.config.problem
                raise InputError(f"{path}: these weights are for {theirs}, not {settings.dataset}")
            network = widened
        elif not is_ours:
            raise InputError(f"{path}: these weights need --model {network.model}")
        if description := describe(path):
            self.earlier_stages = description["card"].get("stages", [])
            self._inherited = description["settings"]
        return network

    def _identity(self) -> dict[str, object]:
        fixed = {k: v for k, v in asdict(self.settings).items() if k not in _FREE_TO_CHANGE}
        return fixed | {"model": self.model.name, "batch": self.batch}

    def _resume(self) -> None:
        try:
            state = torch.load(self.state_path, map_location=self.device, weights_only=True)
            # A recipe's own batch may have changed since the training began.
            self.batch = self.settings.batch or state["settings"]["batch"]
            changed = [k for k, v in state["settings"].items() if self._identity()[k] != v]
            if not changed:
                self._adopt(self.model.build(state.get("config") or self._config_of_output()))
                self.network.load_state_dict(state["policy"])
                for optimiser, saved in zip(self.optimisers, state["optimisers"], strict=True):
                    optimiser.load_state_dict(saved)
                self.progress = TrainingProgress(**state["progress"])
                self.rate_scale = state.get("rate_scale", 1.0)
        except Exception:  # Damaged bytes can raise anything from inside torch.
            raise InputError(
                f"{self.state_path}: unreadable; go on with --start-from and another --output"
            ) from None
        if changed:
            raise InputError(
                f"{self.state_path}: was started with another {changed[0].replace('_', ' ')}; "
                "repeat the first command, or choose another --output"
            )
        self.tell(f"resuming at step {self.progress.step:,}")

    def _config_of_output(self) -> dict[str, object]:
        """The network's config from the weights file, for a training state that holds none."""
        output = self.settings.output
        description = describe(output) if output.exists() else None
        return description["config"] if description else asdict(self.network.config)


def _rate_scale(batch_factor: float) -> float:
    """The factor on a larger batch's rate. A square root would overshoot the high base rates."""
    return max(1.0, batch_factor) ** 0.25


def _tune_process() -> None:
    torch.set_flush_denormal(True)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # glibc otherwise returns each step's tensors to the system and faults them in again.
        trim_threshold, mmap_threshold = -1, -3
        libc.mallopt(trim_threshold, 2**30)
        libc.mallopt(mmap_threshold, 2**25)
