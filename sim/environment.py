"""One lot of the Mesa model as a Gymnasium environment."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from greenlet import getcurrent, greenlet
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from parkwatt.agents import learned
from parkwatt.agents.learned import LearnedPolicy, Observation
from parkwatt.agents.lot.view import LotView
from parkwatt.common.arrays import Floats
from parkwatt.common.threads import one_blas_thread
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import Forecaster
from parkwatt.sim.model import Model, check_request
from parkwatt.sim.results.results import Results
from parkwatt.sim.running_cost import RunningCost
from parkwatt.sim.world.traffic import BehaviourFactory

_SEEDS = 2**31


class LotEnv(gymnasium.Env[Observation, Observation]):
    """An episode is a run of the case, and a step is one decision of a `Policy`.

    The model runs in a greenlet, which is suspended inside the policy's call. So the operator
    cannot tell the environment from any other policy, and a trained policy repeats its episode.
    """

    def __init__(
        self,
        case: Case,
        lot: str | None = None,
        behaviour: BehaviourFactory | None = None,
        forecasters: Mapping[str, Forecaster] | None = None,
    ) -> None:
        self._run: greenlet | None = None
        chosen = _choose(case, lot)
        check_request(case)
        self.case, self.lot, self._chargers = case, chosen.name, chosen.chargers
        self._data = load_data(case)
        self._own: dict[str, Any] = {"behaviour": behaviour, "forecasters": forecasters}
        self.features = learned.feature_names(self._chargers)
        """The name of each number of an observation."""
        self.observation_space = gymnasium.spaces.Box(
            -learned.BOUND, learned.BOUND, (len(self.features),), np.float32
        )
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (self._chargers,), np.float32)
        arguments = {"case": case, "lot": self.lot, **self._own}
        self.spec = EnvSpec("parkwatt/Lot-v0", f"{__name__}:LotEnv", kwargs=arguments)
        self.model: Model | None = None
        self.view: LotView | None = None
        """What the observation was made from; None once the episode has no decision left."""
        self._first_seed: int | None = case.seed
        self._observer: Callable[[LotView, int], Observation] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Live the case with this seed, up to the first decision.

        Without one, the first episode has the case's seed and later ones a random one.
        `options` are changes by dotted key for this episode, such as another `time.start`.
        """
        super().reset(seed=seed)
        seed, self._first_seed = self._first_seed if seed is None else seed, None
        self.close()
        seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed
        case, data = self.case.model_copy(update={"seed": seed}), self._data
        if options:
            case = load_case(case, options)
            data = load_data(case)
            if _choose(case, self.lot).chargers != self._chargers:
                raise InputError("options cannot change the number of chargers. Make another env.")
        policy = _AskTheCaller(self.lot)
        self.model = Model(case, policy=policy, data=data, model_reporters={}, **self._own)
        self._cost, self._paid = RunningCost(self.model), 0.0
        self._run = greenlet(_live)
        return self._resume(self._run, self.model, self._cost), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Set the chargers, and live on to the next decision. The reward is minus the cost."""
        if self._run is None:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset().")
        shares = learned.checked(action, self._chargers)
        # A lot that nobody visits asks for no decision, so its episode ended within reset().
        if self.view is None:
            observation = self._observe()
        else:
            observation = self._resume(self._run, learned.set_points(self.view, shares))
        before, self._paid = self._paid, self._cost.total()
        if self.view is None:
            self._run = None
        return observation, before - self._paid, self.view is None, False, {}

    def close(self) -> None:
        """End the episode."""
        run, self._run, self.view = self._run, None, None
        if run is not None and not run.dead:
            run.parent = getcurrent()
            run.throw()

    def results(self) -> Results:
        """The results of the episode's whole days so far."""
        if self.model is None:
            raise gymnasium.error.ResetNeeded("No episode has begun. Call reset().")
        return self.model.results()

    def as_policy(self, act: Callable[[Observation], ArrayLike]) -> LearnedPolicy:
        """A function from observation to action, as a `Policy` for `simulate` and `compare`."""
        return LearnedPolicy(act, (self.lot,), self._chargers, self._observer)

    def _resume(self, run: greenlet, *values: object) -> Observation:
        # An error in the model ends the episode.
        self._run, run.parent = None, getcurrent()
        self.view = run.switch(*values)
        self._run = run
        return self._observe()

    def _observe(self) -> Observation:
        if self.view is None:
            return np.zeros(len(self.features), np.float32)
        return (self._observer or learned.observe)(self.view, self._chargers)


class _AskTheCaller:
    """The policy that hands each decision to whoever steps the environment."""

    __name__ = "environment"
    replayable = False

    def __init__(self, lot: str) -> None:
        self.serves_lots = (lot,)

    def set_chargers(self, lot: LotView) -> Floats:
        caller = getcurrent().parent
        assert caller is not None
        with one_blas_thread(users=-1):
            answer: Floats = caller.switch(lot)
        return answer


def _live(model: Model, cost: RunningCost) -> None:
    """Not a method: a suspended greenlet that held its environment would keep both alive."""
    while model.running:
        model.step()
        cost.close_step()


def _choose(case: Case, name: str | None) -> Lot:
    lots = {lot.name: lot for lot in case.lot}
    if not lots:
        raise InputError(f"{case.title}: there is no lot, so no charger to set. Add a [[lot]].")
    if name is None and len(lots) == 1:
        return case.lot[0]
    if name not in lots:
        hint = did_you_mean(name or "", lots, "Pass one of them as `lot`.")
        asked = "an environment sets one lot" if name is None else f"there is no lot '{name}'"
        raise InputError(f"{case.title}: {asked}. The lots are {', '.join(lots)}. {hint}")
    return lots[name]
