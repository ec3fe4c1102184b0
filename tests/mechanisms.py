"""Masses on springs, as state-space models."""

import numpy as np

import fastcanon as fc


def chain_stiffness(springs):
    """Of free masses in a line."""
    links = np.diff(np.eye(len(springs) + 1), axis=0)
    return links.T @ (springs[:, None] * links)


def mechanism(stiffness, masses, damping, friction=0.0, forces=None, sensors=None):
    """With dampers of `damping` times each spring. By default, from a force on the first mass to the last position."""
    n = len(masses)
    springs, identity = stiffness / masses[:, None], np.eye(n)
    A = np.block([[0 * identity, identity], [-springs, -damping * springs - friction * identity]])
    forces = identity[:, :1] if forces is None else forces
    sensors = np.eye(2 * n)[[n - 1]] if sensors is None else sensors
    return fc.ss(A, np.vstack([0 * forces, forces / masses[:, None]]), sensors, 0)
