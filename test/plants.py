"""The paper's machines and routes for them, written apart from the package."""

import math

import numpy as np

A1, A2, A3, B1, B2, B3 = -1.1713, 0.3946, -0.5326, -0.6354, -0.6523, 4.6276
BALANCE = math.atan(-A2 / A1)  # the elevation at which the arm rests without thrust
ROBOT_LIMITS = {"command_min": [-1, -2], "command_max": [1, 2]}
ROTOR_LIMITS = {"command_min": [-0.338, -0.338], "command_max": [1.092, 1.092]}


def drive(pose, twist, dt):
    (x, y, yaw), (v, omega) = pose, twist
    if abs(omega) < 1e-7:
        return np.array([x + v * dt * math.cos(yaw), y + v * dt * math.sin(yaw), yaw + omega * dt])
    end = yaw + omega * dt
    east, north = math.sin(end) - math.sin(yaw), math.cos(yaw) - math.cos(end)
    return np.array([x + v / omega * east, y + v / omega * north, end])


def helicopter_rates(state, thrusts, a2=A2):
    _, elevation, pitch, *rates = state
    total, difference = thrusts[0] + thrusts[1], thrusts[0] - thrusts[1]
    return np.array(
        [
            *rates,
            B1 * math.cos(elevation) * math.sin(pitch) * total,
            A1 * math.sin(elevation) + a2 * math.cos(elevation) + B2 * math.cos(pitch) * total,
            A3 * math.cos(elevation) * math.sin(pitch) + B3 * difference,
        ]
    )


def fly(state, thrusts, dt, rates=helicopter_rates):
    count = math.ceil(dt / 0.02)
    h = dt / count if count else 0
    for _ in range(count):
        k1 = rates(state, thrusts)
        k2 = rates(state + h / 2 * k1, thrusts)
        k3 = rates(state + h / 2 * k2, thrusts)
        k4 = rates(state + h * k3, thrusts)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state


def fly_euler(state, thrusts, dt):
    return state + dt * helicopter_rates(state, thrusts)


def smooth_step(s):
    """From 0 to 1, with four derivatives that vanish at both ends."""
    s = np.clip(s, 0, 1)
    return s**5 * (126 - 420 * s + 540 * s**2 - 315 * s**3 + 70 * s**4)


def half_turn(t):
    """Rows of elevation and travel."""
    return np.column_stack([-0.2 * smooth_step(t / 12), math.pi * smooth_step(t / 12)])


def _ramp(t, start, end):
    return smooth_step(t - start) - smooth_step(t - end)


TWISTS = {
    "straight": lambda t: (0.5, 0.0),
    "bend": lambda t: (0.5, 0.02),
    "circle": lambda t: (0.5, 0.5),
    "slalom": lambda t: (0.5, 0.7 * math.cos(0.9 * t)),
    "figure_eight": lambda t: (0.5, 2.4048 * 0.3 * math.sin(0.3 * t)),
    "stops": lambda t: (0.5 * (1 - _ramp(t, 6, 9) - _ramp(t, 19, 22)), 0.3 * _ramp(t, 11, 17)),
    "reverses": lambda t: (0.5 - _ramp(t, 8, 20), 0.3 * _ramp(t, 12, 25)),
    "turns_in_place": lambda t: (0.5 * (1 - _ramp(t, 7, 20)), _ramp(t, 9, 18)),
}


def route(name, start=(0.0, 0.0, 3.0), duration=30.0, spacing=0.02):
    """Rows of t, x, y and yaw."""
    poses = [np.array([0.0, 0.0, start[2]])]
    for k in range(2 * round(duration / spacing)):
        poses.append(drive(poses[-1], TWISTS[name]((k + 0.5) * spacing / 2), spacing / 2))
    poses = np.array(poses[::2]) + np.array([*start[:2], 0.0])
    return np.column_stack([spacing * np.arange(len(poses)), poses])


def save(path, header, rows, digits=9):
    np.savetxt(path, rows, f"%.{digits}f", ",", header=header, comments="")
    return path


def closed_loop(controller, advance, state, duration, *, delay=0.0, in_flight=None, measure=None):
    """The states and the commands of each step. A command acts `delay` seconds after its step."""
    T = controller.settings.sample_time
    whole = math.floor(delay / T + 1e-9)
    part = max(delay - whole * T, 0.0)
    state, states, commands = np.array(state, dtype=float), [], []
    for k in range(round(duration / T) + 1):
        states.append(state)
        commands.append(controller.step(k * T, measure(state) if measure else state))
        for index, dt in ((k - whole - 1, part), (k - whole, T - part)):
            if dt > 1e-12:
                state = advance(state, commands[index] if index >= 0 else in_flight, dt)
    return np.array(states), np.array(commands)
