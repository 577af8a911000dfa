"""The helicopter model's coefficients, from the masses and lengths in the rig's SDF."""

import numpy as np


def position(model, element):
    """Where a link or an inertial lies. The rig's poses have no rotation."""
    pose = element.find("pose")
    if pose is None:
        return np.zeros(3)
    values = np.array(pose.text.split(), dtype=float)
    assert not values[3:].any()
    if "relative_to" not in pose.attrib:
        return values[:3]
    return values[:3] + position(model, link(model, pose.get("relative_to")))


def link(model, name):
    return model.find(f"link[@name='{name}']")


def links_moved_by(model, joint):
    child = joint.findtext("child")
    yield link(model, child)
    for following in model.findall(f"joint[parent='{child}']"):
        yield from links_moved_by(model, following)


def moments(model, joint_name):
    """Inertia about the joint's axis, first moment of mass about its origin, and that origin."""
    joint = model.find(f"joint[@name='{joint_name}']")
    axis = np.array(joint.findtext("axis/xyz").split(), dtype=float)
    origin = position(model, link(model, joint.findtext("child")))
    inertia, first_moment = 0.0, np.zeros(3)
    for moved in links_moved_by(model, joint):
        inertial = moved.find("inertial")
        mass = float(inertial.findtext("mass"))
        own = np.array([float(inertial.findtext(f"inertia/i{a}{a}")) for a in "xyz"])
        arm = position(model, moved) + position(model, inertial) - origin
        inertia += own @ axis**2 + mass * np.sum(np.cross(axis, arm) ** 2)
        first_moment += mass * arm
    return inertia, first_moment, origin


def coefficients(world):
    """a1 to b3 of the level rig at zero pitch."""
    gravity = -float(world.findtext("gravity").split()[2])
    model = world.find("model[@name='helicopter']")
    travel_inertia, _, _ = moments(model, "travel")
    elevation_inertia, arm_moment, pivot = moments(model, "elevation")
    pitch_inertia, body_moment, _ = moments(model, "pitch")
    length, half_span, _ = position(model, link(model, "front_rotor")) - pivot
    return {
        "a1": gravity * arm_moment[2] / elevation_inertia,
        "a2": gravity * arm_moment[0] / elevation_inertia,
        "a3": gravity * body_moment[2] / pitch_inertia,
        "b1": -length / travel_inertia,
        "b2": -length / elevation_inertia,
        "b3": half_span / pitch_inertia,
    }
