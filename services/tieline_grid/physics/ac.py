"""The AC model of a network: its admittances, and the power that voltages drive through them.

A branch with series admittance y, shunt admittance c and ratio t = tap e^(j shift) draws
    I_source = (y + c/2) / |t|^2 V_source - y / conj(t) V_sink
    I_sink   = -y / t V_source            + (y + c/2) V_sink
as in Zimmerman and Murillo-Sanchez, MATPOWER User's Manual, section 3.2.
"""

import numpy as np
from scipy import sparse

from tieline_grid.physics.arrays import Floats, Indices, Phasors, column
from tieline_grid.physics.wiring import Wiring

#: Stands in for no impedance. It moves an angle by 1e-7 for each unit of power, and anything
#: smaller would drown the mismatch in rounding.
_LEAST_REACTANCE = 1e-7


class AcModel:
    """Admittances are per unit. Powers go in and come out in MVA."""

    def __init__(self, wiring: Wiring) -> None:
        branches = wiring.case.branches
        impedance = column(branches, "r") + 1j * column(branches, "x")
        impedance[np.abs(impedance) < _LEAST_REACTANCE] = 1j * _LEAST_REACTANCE
        series = wiring.live / impedance
        shunt = wiring.live * (column(branches, "g") + 1j * column(branches, "b")) / 2
        ratio = column(branches, "tap") * np.exp(1j * np.radians(column(branches, "shift")))
        self.wiring = wiring
        self.base = wiring.case.base_mva
        #: By end (source, sink) and branch: the end's bus, and the admittances seen from it.
        self.near = np.array([wiring.source, wiring.sink])
        self.far = self.near[::-1]
        self.own = np.array([(series + shunt) / np.abs(ratio) ** 2, series + shunt])
        self.mutual = np.array([-series / ratio.conj(), -series / ratio])

        every, near = np.arange(wiring.size), self.near.ravel()
        entries = np.concatenate([self.own.ravel(), self.mutual.ravel(), wiring.shunt / self.base])
        places = np.r_[near, near, every], np.r_[near, self.far.ravel(), every]
        #: Every diagonal entry is stored, even where it is zero.
        self.admittance = sparse.csr_array((entries, places), shape=(wiring.size, wiring.size))

    def injections(self, voltage: Phasors) -> Phasors:
        """What each bus feeds into its branches and its shunt."""
        injected: Phasors = voltage * np.asarray(self.admittance @ voltage).conj() * self.base
        return injected

    def flows(self, voltage: Phasors) -> Phasors:
        """What enters each branch: a row for the sources, and one for the sinks."""
        current = self.own * voltage[self.near] + self.mutual * voltage[self.far]
        entering: Phasors = voltage[self.near] * current.conj() * self.base
        return entering

    def loading_gradients(self, voltage: Phasors, branches: Indices) -> tuple[Floats, Floats]:
        """How the MVA at each branch's fuller end moves with each bus's angle, and its voltage."""
        flows = self.flows(voltage)[:, branches]
        end, row = np.abs(flows).argmax(axis=0), np.arange(len(branches))
        near, far, flow = self.near[end, branches], self.far[end, branches], flows[end, row]
        across = voltage[near] * (self.mutual[end, branches] * voltage[far]).conj() * self.base
        along = flow.conj() / np.abs(flow)
        by_angle, by_voltage = np.zeros((2, len(branches), self.wiring.size))
        by_angle[row, near] = (along * 1j * across).real
        by_angle[row, far] = -by_angle[row, near]
        by_voltage[row, near] = (along * (2 * flow - across)).real / np.abs(voltage[near])
        by_voltage[row, far] = (along * across).real / np.abs(voltage[far])
        return by_angle, by_voltage
