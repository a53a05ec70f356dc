"""Arrays of floats by their addresses, so that one kernel can reach those of many episodes.

Numba's own lists of arrays are compiled anew in each process, and count references at each
access. Whoever notes an address must keep the array, and note it again after being copied.
"""

from typing import Any, TypeAlias

import numba
import numpy as np
from numba.extending import intrinsic

from esmarket.core.arrays import Floats, Ints
from esmarket.core.kernels import inner_kernel, viewing_kernel

#: For each array, its address and then its shape
Addresses: TypeAlias = Ints


@inner_kernel
def _note(array: Floats, entry: Ints) -> None:
    entry[0] = array.ctypes.data
    for axis, length in enumerate(array.shape):
        entry[1 + axis] = length


def note_addresses(arrays: tuple[Floats, ...], entries: Addresses) -> None:
    """Fill an entry for each array."""
    for array, entry in zip(arrays, entries, strict=False):
        assert (array.dtype, array.flags.c_contiguous) == (np.dtype(float), True)
        _note(array, entry)


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(typing_context: Any, address: Any) -> Any:
    pointer = numba.types.CPointer(numba.types.float64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), generate


@viewing_kernel
def vector_at(entry: Ints) -> Floats:
    """The array of an entry, if it has one axis. For kernels only."""
    vector: Floats = numba.carray(_pointer(entry[0]), entry[1])
    return vector


@viewing_kernel
def matrix_at(entry: Ints) -> Floats:
    """The same with two axes."""
    matrix: Floats = numba.carray(_pointer(entry[0]), (entry[1], entry[2]))
    return matrix


@viewing_kernel
def cube_at(entry: Ints) -> Floats:
    """The same with three."""
    cube: Floats = numba.carray(_pointer(entry[0]), (entry[1], entry[2], entry[3]))
    return cube
