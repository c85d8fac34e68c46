import jax
import numpy as np


def values(model, **given):
    """`model.evaluate` as one quickly compiled program, with each component's `sum_`."""
    model = model.fix(**given)
    p = {name: each.start for name, each in model.parameters.items()}

    def run(p, data):
        v = {**data, **p, **model.predict(p, data)}
        return v | {f"sum_{name}": each(v).sum() for name, each in model.components.items()}

    program = jax.jit(run, compiler_options={"xla_backend_optimization_level": 0})
    return jax.tree.map(np.asarray, program(p, dict(model.data)))
