"""Which kind of machine a model describes: one of three vehicles, or else a machine of joints."""

from typing import NamedTuple

from sympy import Expr, Rational, S, Symbol, cos, sin, tan

from flat_control.model.model import T, symbol
from flat_control.model.symbolic import sinc
from flat_control.synthesis.closed_form import agrees
from flat_control.synthesis.system import System

_COMMANDS = {
    "differential_drive": ("v", "omega"),
    "car": ("v", "steering"),
    "omnidirectional": ("vx", "vy", "omega"),
}
_EQUATIONS = {
    "differential_drive": "x' = v*cos(yaw), y' = v*sin(yaw), yaw' = omega",
    "car": "x' = v*cos(yaw), y' = v*sin(yaw), yaw' = v*tan(steering)/wheelbase",
    "omnidirectional": "x' = vx*cos(yaw) - vy*sin(yaw), y' = vx*sin(yaw) + vy*cos(yaw), "
    "yaw' = omega",
}


class Twist(NamedTuple):
    """A vehicle's velocity in its own frame."""

    ahead: Expr
    left: Expr
    turning: Expr


def kind_of(system: System) -> str:
    """A vehicle is recognized if it is discretized exactly. By Euler's method it must say so."""
    claimed = system.model.kind
    if claimed is None:
        return next((kind for kind in _COMMANDS if _moves_as(system, kind, exactly=True)), "joints")
    if claimed == "joints" or any(_moves_as(system, claimed, exactly=e) for e in (True, False)):
        return claimed
    raise system.error(
        f"kind: the equations are not those of the kind {claimed}. Under any names, but in this "
        f"order, that has the states x, y, yaw and the commands {', '.join(_COMMANDS[claimed])}, "
        f"with {_EQUATIONS[claimed]}. `commands` can compute those from other inputs"
    )


def kind_it_could_be(system: System) -> str | None:
    """A vehicle whose equations the model has by Euler's method, without saying so."""
    kinds = _COMMANDS if system.model.kind is None else ()
    return next((kind for kind in kinds if _moves_as(system, kind, exactly=False)), None)


def vehicle_rates(system: System, kind: str, commands: list[Expr]) -> list[Expr]:
    """The time derivatives of a vehicle's pose."""
    twist = _twist(system, kind, commands)
    return [*_rotated(twist, system.states[2]), twist.turning]


def _moves_as(system: System, kind: str, *, exactly: bool) -> bool:
    model = system.model
    if (len(model.states), len(model.commands)) != (3, len(_COMMANDS[kind])):
        return False
    twist = _twist(system, kind, list(model.commands.values()))
    half_turn = T * twist.turning / 2 if exactly else S.Zero
    shortening = sinc(half_turn) if exactly else S.One
    rates = [shortening * rate for rate in _rotated(twist, system.states[2] + half_turn)]
    return all(
        agrees(system, T * rate, model.dynamics[name] - symbol(name))
        for name, rate in zip(model.states, [*rates, twist.turning], strict=True)
    )


def _rotated(twist: Twist, angle: Expr) -> tuple[Expr, Expr]:
    return (
        twist.ahead * cos(angle) - twist.left * sin(angle),
        twist.ahead * sin(angle) + twist.left * cos(angle),
    )


def _twist(system: System, kind: str, commands: list[Expr]) -> Twist:
    if kind == "omnidirectional":
        return Twist(*commands)
    speed, second = commands
    turning = speed * tan(second) / _wheelbase(system) if kind == "car" else second
    return Twist(speed, S.Zero, turning)


def _wheelbase(system: System) -> Expr:
    """In terms of the parameters, whatever they are called: read off the turn at one point."""
    model, yaw = system.model, system.states[2]
    speed, steering = model.commands.values()
    wheelbase = T * speed * tan(steering) / (model.dynamics[yaw.name] - yaw)
    somewhere: dict[Symbol, Expr] = {
        variable: Rational(float(system.generic.value(variable)))
        for variable in (*system.states, *system.inputs)
    }
    return wheelbase.xreplace(somewhere)
