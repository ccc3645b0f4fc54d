"""A sixteen-lane vector type for numba, built on its low-level extension interface.

Left to itself the compiler vectorises one simple loop at a time and passes every intermediate
through memory. With an explicit vector type the kernels keep their sums in registers. LLVM
splits the sixteen lanes into whatever the processor has, so the code is portable.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

LANES = 16
# numba's own annotations count an intrinsic's typing context as an argument.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    """``LANES`` floats of one precision. Supports + - * /, with vectors and with numbers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _lanes(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """The value itself if it is a vector, or else a number copied to every lane."""
    if isinstance(kind, Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), None)
    number = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))


def _lanewise(build: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two vectors, or of a vector and a number, from the code that builds it."""

    def typer(_: Any, a: Any, b: Any) -> Any:
        vector = a if isinstance(a, Vector) else b

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            operands = [_lanes(context, builder, value, kind, vector) for value, kind in pairs]
            return build(builder, *operands)

        return vector(a, b), generate

    return intrinsic(typer)


def _define(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda code, a, b: getattr(code, instruction)(a, b, flags=["contract"]))

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: apply(a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)

larger = _lanewise(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


def _shift_to_exponent(code: Any, a: Any, b: Any) -> Any:
    width, fraction = (32, 23) if isinstance(a.type.element, ir.FloatType) else (64, 52)
    bits = ir.VectorType(ir.IntType(width), LANES)
    shift = code.shl(code.bitcast(b, bits), bits([fraction] * LANES))
    return code.bitcast(code.add(code.bitcast(a, bits), shift), a.type)


#: a * 2^k, where the integer k sits in the lowest bits of the float b.
times_power_of_two = _lanewise(_shift_to_exponent)


def _address(context: Any, builder: Any, array: Any, args: Any) -> Any:
    data = context.make_array(array)(context, builder, args[0]).data
    pointer = context.get_value_type(Vector(array.dtype)).as_pointer()
    return builder.bitcast(builder.gep(data, [args[1]]), pointer)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The ``LANES`` values of a contiguous array from a flat offset. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args), align=4)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """The reverse of ``load``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args), align=4)

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def fill(_: Any, array: Any, number: Any) -> Any:
    """A number in every lane, in the precision of an array."""
    vector = Vector(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _lanes(context, builder, args[1], signature.args[1], vector)

    return vector(array, number), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = args[0].type.element
        name = f"llvm.vector.reduce.fadd.v{LANES}f{vector.dtype.bitwidth}"
        kind = ir.FunctionType(element, [element, args[0].type])
        reduce = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(reduce, [element(0), args[0]], fastmath=["reassoc"])

    return vector.dtype(vector), generate


@intrinsic
def is_single(_: Any, vector: Any) -> Any:
    """Whether the lanes are in single precision: a constant, so a branch on it costs nothing."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.boolean, vector.dtype == types.float32)

    return types.boolean(vector), generate
