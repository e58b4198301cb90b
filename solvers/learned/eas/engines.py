from .sampling.policy import Binding, choose_engine  # noqa


def make_sampler(policy, instances, engine, *given, **named):  # type: ignore
    return policy.bind(instances, Binding(engine, *given, **named))
