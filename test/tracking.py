"""Closed loops of any model, judged from outside: by the flat output that a plant produces."""

import json

import numpy as np

import flat_control as fc


def model_from(folder, text=None, **keys):
    path = folder / "model.yaml"
    path.write_text(json.dumps(keys) if text is None else text, encoding="utf-8")
    return fc.load_model(path)


def waves(count, size, outputs, rate=0.2):
    k = np.arange(count)[:, None]
    return size * np.sin(rate * k * (1 + 0.3 * np.arange(outputs)) + np.arange(outputs))


def run_exact(law, samples, advance, state, steps, T=0.1, **settings):
    """The states and the commands of `steps` steps in `exact` mode."""
    reference = fc.Reference.from_samples(samples, T)
    controller = fc.Controller(law, reference, sample_time=T, mode="exact", **settings)
    states, commands = [np.array(state, dtype=float)], []
    for k in range(steps):
        commands.append(controller.step(k * T, states[-1]))
        states.append(np.array(advance(states[-1], commands[-1]), dtype=float))
    return np.array(states[:-1]), np.array(commands)


def distinct_poles(orders):
    return [[0.5 + 0.07 * i + 0.02 * j for i in range(order)] for j, order in enumerate(orders)]


def recurrence_miss(outputs, samples, poles):
    """How far the tracking errors are from obeying the recurrences that have these poles."""
    errors = np.asarray(outputs) - samples[: len(outputs)]
    assert np.abs(errors).max() > 1e-5 or not any(poles), "with no error there is nothing to check"
    return max(
        np.abs(np.convolve(error, np.atleast_1d(np.poly(roots)).real, "valid")).max()
        for error, roots in zip(errors.T, poles, strict=True)
    )
