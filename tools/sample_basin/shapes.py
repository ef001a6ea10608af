"""Seeded noise, and smooth or winding curves."""

import zlib

import numpy as np
from scipy import ndimage

from .landscape import Floats

SEED = 2


def random_for(purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that adding a layer changes no other."""
    return np.random.default_rng([SEED, zlib.crc32(purpose.encode())])


def noise(xy: Floats, scale_m: float, purpose: str, octaves: int = 3) -> Floats:
    """Smooth fractal noise of mean 0 and standard deviation near 1."""
    rng = random_for(purpose)
    total = np.zeros(len(xy))
    for octave in range(octaves):
        turn = np.exp(1j * rng.uniform(0, 2 * np.pi)) * 2**octave / scale_m
        at = (xy[:, 0] + 1j * xy[:, 1]) * turn
        lattice = rng.standard_normal((128, 128))
        layer = ndimage.map_coordinates(lattice, [at.real, at.imag], mode="grid-wrap")
        total += 0.55**octave * layer
    return total


def ramp(value: Floats, start: float, end: float) -> Floats:
    """Rise smoothly from 0 at ``start`` to 1 at ``end``."""
    t = np.clip((value - start) / (end - start), 0, 1)
    return t * t * (3 - 2 * t)


def stations_m(line: Floats) -> Floats:
    """Distance along a line whose first two columns are x and y."""
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T))])


def resample(line: Floats, step_m: float) -> Floats:
    """Space vertices evenly, interpolating any columns after x and y."""
    old = stations_m(line)
    new = np.linspace(0, old[-1], max(2, round(old[-1] / step_m) + 1))
    return np.column_stack([np.interp(new, old, column) for column in line.T])


def smooth(line: Floats, sigma: float) -> Floats:
    """Blur a line over ``sigma`` vertices, keeping its ends in place."""
    pad = int(4 * sigma) + 1
    padded = np.pad(line, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    return np.asarray(ndimage.gaussian_filter1d(padded, sigma, axis=0)[pad:-pad])


def tangents(xy: Floats) -> Floats:
    """Unit vectors along a line."""
    step = np.gradient(xy, axis=0)
    return np.asarray(step / np.hypot(*step.T)[:, None])


def normals(xy: Floats) -> Floats:
    """Unit vectors to the left of a line."""
    return tangents(xy)[:, ::-1] * np.array([-1.0, 1.0])


def meander(xy: Floats, amplitude_m: Floats, wavelength_m: Floats) -> Floats:
    """Wind a line about itself in rounded bends of uneven size, keeping its ends in place."""
    along = stations_m(xy)
    cycles = np.cumsum(np.gradient(along) / wavelength_m)
    at = np.column_stack([cycles, np.full(len(xy), xy[0].sum())])
    phase = 2 * np.pi * np.cumsum(np.gradient(cycles) * np.exp(0.4 * noise(at, 0.8, "pace", 1)))
    size = amplitude_m * np.clip(0.8 + 0.35 * noise(at, 0.9, "bend", 1), 0.15, 1.25)
    taper = ramp(np.minimum(along, along[-1] - along) / wavelength_m, 0, 0.5)
    across = taper * (size * np.sin(phase) + 0.3 * amplitude_m * noise(at, 1.5, "drift", 1))
    ahead = -taper * size * 0.33 * np.sin(2 * phase)
    return np.asarray(xy + across[:, None] * normals(xy) + ahead[:, None] * tangents(xy))
