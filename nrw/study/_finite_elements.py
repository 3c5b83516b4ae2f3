"""The field in a loaded rectangular guide, by finite elements in the H-plane.

This is the check on the method, so it imports nothing from the rest of the package. It knows only
∇·(μr⁻¹∇E) + k0²·εr·E = 0 with E = 0 on the side walls, for time dependence e^{+jωt}. Even the
shape and cut-off of the mode at the ports come from the mesh.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light
from scipy.linalg import eigh
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementQuadP, FacetBasis, MeshQuad
from skfem.models import laplace, mass

#: The degree of the polynomials in each element.
DEGREE = 4
#: The mesh's coordinate across the guide.
_X = 0
#: The mesh's coordinate along the guide.
_Z = 1


def free_wavenumber(frequency: NDArray[Any]) -> NDArray[Any]:
    """ω/c in rad/m."""
    return 2 * np.pi * frequency / speed_of_light


class LoadedGuide:
    """A guide of broad wall `width` (along x) holding air, one or more layers, and air (along z).

    `lengths` are those of the regions in metres and `cells` their numbers of elements, zero
    for an absent region. The guide is `across` elements wide.
    """

    def __init__(self, width: float, lengths: list[float], cells: list[int], across: int) -> None:
        cell_lengths = np.repeat(np.divide(lengths, np.maximum(cells, 1)), cells)
        z = np.concatenate([[0.0], np.cumsum(cell_lengths)])
        self._mesh = MeshQuad.init_tensor(np.linspace(0, width, across + 1), z)
        self._element = ElementQuadP(DEGREE)
        self._basis = Basis(self._mesh, self._element)

        # The field is zero on the side walls, so the unknowns are its values everywhere else.
        walls = np.concatenate([self._facets_at(_X, 0.0), self._facets_at(_X, width)])
        self._free = self._basis.complement_dofs(self._basis.get_dofs(walls))
        self.unknowns = len(self._free)

        self._stiffness = self._assemble(laplace, self._basis)
        self._mass = self._assemble(mass, self._basis)
        cell_centres = self._mesh.p[_Z, self._mesh.t].mean(axis=0)
        region_of_cell = np.searchsorted(z[np.cumsum(cells)], cell_centres)
        self._layers = []
        for region in range(1, len(cells) - 1):
            layer = Basis(self._mesh, self._element, elements=np.flatnonzero(region_of_cell == region))
            self._layers.append((self._assemble(laplace, layer), self._assemble(mass, layer)))

        mass_1, mode_1, _ = self._port_at(0.0)
        mass_2, mode_2, self._cutoff_squared = self._port_at(z[-1])
        self._port_mass = mass_1 + mass_2
        self._modes = np.column_stack([mode_1, mode_2]).astype(complex)

    def _facets_at(self, axis: int, position: float) -> NDArray[Any]:
        """The edges of the mesh that lie where that coordinate has that value."""
        return np.flatnonzero((self._mesh.p[axis, self._mesh.facets] == position).all(axis=0))

    def _assemble(self, form: BilinearForm, where: Any) -> Any:
        """The sparse matrix of `form` among the unknowns."""
        return form.assemble(where)[self._free][:, self._free].tocsc()

    def _port_at(self, z: float) -> tuple[Any, NDArray[Any], float]:
        """The port's mass matrix, the load vector of its lowest mode, and that mode's kc² in rad²/m²."""
        facets = self._facets_at(_Z, z)
        port = FacetBasis(self._mesh, self._element, facets=facets)
        on_port = np.flatnonzero(np.isin(self._free, self._basis.get_dofs(facets).all()))
        port_mass = self._assemble(mass, port)
        port_stiffness = self._assemble(BilinearForm(lambda u, v, _: u.grad[_X] * v.grad[_X]), port)

        among = np.ix_(on_port, on_port)
        eigenvalues, shapes = eigh(port_stiffness[among].toarray(), port_mass[among].toarray())
        # The sign of an eigenvector is arbitrary, but the fields of both ports must point the same way.
        mode = shapes[:, 0] * np.sign(max(shapes[:, 0], key=abs))
        return port_mass, port_mass[:, on_port] @ mode, eigenvalues[0]

    def scattering(self, k0: float, *materials: tuple[complex, complex]) -> NDArray[Any]:
        """The 2 × 2 S-matrix between the ends of the mesh, for each layer's εr and μr; NaN below cut-off."""
        if k0**2 <= self._cutoff_squared:
            return np.full((2, 2), complex(np.nan, np.nan))
        # A port absorbs the outgoing wave and feeds the incident one: ∂E/∂n + jβE = 2jβ·E_incident.
        j_beta = 1j * np.sqrt(k0**2 - self._cutoff_squared)
        system = self._stiffness - k0**2 * self._mass + j_beta * self._port_mass
        for (stiffness, layer_mass), (eps_r, mu_r) in zip(self._layers, materials, strict=True):
            system += (1 / mu_r - 1) * stiffness - k0**2 * (eps_r - 1) * layer_mass
        # The matrix is symmetric: preferring diagonal pivots keeps its factors sparse.
        factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
        fields = factors.solve(2 * j_beta * self._modes)
        return self._modes.T @ fields - np.eye(2)
