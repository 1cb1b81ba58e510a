"""Sets the compiler options of every kernel, in one place.

Python calls a *kernel*, and kernels call *steps*. numba would optimize each step and make machine
code for it, and then do both again in each caller. Here a step stays as plain LLVM code until its
kernel is optimized, once, which halves the wait of a first run.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import (
    codegen,
    compiler,
    compiler_machinery,
    registry,
    typed_passes,
    types,
    untyped_passes,
)
from numba.extending import lower_builtin

from sinter_dilution._lanes.cache import KernelCache
from sinter_dilution._lanes.spans import as_span, declare

Function = TypeVar("Function", bound=Callable[..., Any])

_signatures: dict[tuple[Any, ...], Any] = {}


class _Compiler(compiler.CompilerBase):
    """Runs numba's passes, without those for closures, generators and array expressions."""

    def define_pipelines(self) -> list[Any]:
        passes = compiler_machinery.PassManager("kernel")
        for needed in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(needed)
        passes.finalize()
        return [passes]


class _StepLibrary(codegen.JITCodeLibrary):
    unrolls = False

    def add_ir_module(self, module: Any) -> None:
        if self.unrolls:
            _unroll_loops(module)
        super().add_ir_module(module)

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True


def _unroll_loops(module: Any) -> None:
    """Asks LLVM to write out every loop, at each branch back to an earlier block."""
    hint = module.add_metadata(["llvm.loop.unroll.full"])
    for function in module.functions:
        for place, block in enumerate(function.blocks):
            earlier = function.blocks[: place + 1]
            if any(target in earlier for target in block.terminator.operands):
                # A loop's description starts with itself, so that no two are equal.
                loop = module.add_metadata([f"{function.name}.{place}"])
                loop.operands = (loop, hint)
                block.terminator.set_metadata("llvm.loop", loop)


class _KernelLibrary(_StepLibrary):
    def finalize(self) -> None:
        module = self._final_module
        defined = {function.name for function in module.functions if not function.is_declaration}
        linked, waiting = set(), list(self._linking_libraries)
        while waiting:
            if (library := waiting.pop()) not in linked:
                linked.add(library)
                if isinstance(library, _StepLibrary):
                    waiting += library._linking_libraries
                    module.link_in(library._final_module, preserve=True)
                else:
                    module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in defined:
                function.linkage = "internal"
        # Kernels spell out their vectors, so the compiler's own would only add code.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_interleaving = False
        tuning.loop_unrolling = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(module, passes)
        self._finalize_final_module()


@contextlib.contextmanager
def _hurried(typing: Any) -> Iterator[None]:
    """Spares the compiler two kinds of wasted work. It holds its global lock meanwhile."""
    collects, resolve = gc.isenabled(), typing.resolve_function_type

    def resolve_once(function: Any, args: Any, keywords: Any) -> Any:
        # Otherwise numba would try its rules for numpy's arrays on every sum of two integers.
        is_builtin = isinstance(getattr(function, "typing_key", function), BuiltinFunctionType)
        if keywords or not is_builtin:
            return resolve(function, args, keywords)
        key = function, tuple(args)
        return _signatures.get(key) or _signatures.setdefault(key, resolve(function, args, {}))

    # The compiler makes many objects that stay alive, so collecting them is no use.
    gc.disable()
    typing.resolve_function_type = resolve_once
    try:
        yield
    finally:
        del typing.resolve_function_type
        if collects:
            gc.enable()


def _refuse(*_: Any) -> None:
    raise ValueError(
        "Expected numba's compiler to be on, but NUMBA_DISABLE_JIT is set, and the decoder's "
        "kernels cannot run as plain Python. Unset it. NUMBA_BOUNDSCHECK=1 helps to debug a kernel."
    )


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, on its first use, and caches it."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)

    class Pipeline(_Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            library = _KernelLibrary(target.codegen(), function.__name__)
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

        def compile_extra(self, function: Any) -> Any:
            with _hurried(self.state.typingctx):
                return super().compile_extra(function)

    # Kernels never allocate, so they need no reference counting, which `_nrt` would turn on.
    dispatcher = numba.njit(
        nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, pipeline_class=Pipeline
    )(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def _step(
    function: Function, *, inline: bool, unrolls: bool = False, choices: tuple[Any, ...] = ()
) -> Function:
    versions: dict[tuple[Any, ...], Any] = {}

    def signature_for(*given: Any) -> Any:
        args = tuple(types.int64 if isinstance(t, types.Integer) else as_span(t) for t in given)
        if args not in versions:
            typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
            flags = compiler.Flags()
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
            body = next((c for c in choices if _takes(c, args[0])), function)
            library = _StepLibrary(target.codegen(), function.__name__)
            library.unrolls = unrolls and not numba.config.BOUNDSCHECK
            versions[args] = compiler.compile_extra(
                typing, target, body, args, None, flags, {}, library, _Compiler
            )
        return versions[args].signature

    declare(function, signature_for)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        version = versions[signature.args]
        context.add_linking_libs([version.library])
        return context.call_internal(builder, version.fndesc, version.signature, args)

    return function


def _takes(function: Callable[..., Any], record: Any) -> bool:
    first = next(iter(function.__annotations__.values()))
    return bool(record.name.rpartition("_")[0] == first.__name__)


def one_of(*steps: Callable[..., Any]) -> Callable[..., Any]:
    """Makes a step that runs whichever of these is annotated with its first argument's record."""

    def chosen(*_: Any) -> Any:
        raise TypeError("Only a kernel can call a step.")

    return _step(chosen, inline=False, choices=steps)


def step(function: Function) -> Function:
    """Lets kernels call a function, with its arguments by position."""
    return _step(function, inline=False)


def inlined(function: Function) -> Function:
    """Makes a step that is always compiled into its callers."""
    return _step(function, inline=True)


def unrolled(function: Function) -> Function:
    """Makes an inlined step whose loops are all written out. Their lengths must be constants."""
    return _step(function, inline=True, unrolls=True)
