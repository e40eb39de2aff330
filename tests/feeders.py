"""Feeder models that the tests write for themselves."""

from importlib.resources import files

import numpy as np

SAMPLE = files("loadshaper.network") / "sample.dss"
ONE_STREET = """\
New Circuit.street basekv=11 pu=1 mvasc3=1e6 mvasc1=1e6
New Transformer.tx buses=[sourcebus low] conns=[delta wye] kvs=[11 0.4] kvas=[50 50] xhl=4
~ %loadloss=2
New Load.house bus1=low phases=3 kv=0.4 kw=1
"""


def written(folder, text, name="model.dss"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def north_american(poles, seed=0):
    """Centre-tapped transformers with two or three homes each, behind a bank of regulators.

    It has a switched capacitor, an open tie, and loads that depend on the voltage.
    """
    rng = np.random.default_rng(seed)
    lines = [
        "New object=Circuit.na basekv=12.47 pu=1.0 bus1=sub",
        "New XfmrCode.ct phases=1 windings=3 kvs=[7.2 0.12 0.12] %Rs=[0.6 1.2 1.2]",
        "~ xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.2",
        "New LineCode.drop nphases=2 units=kft rmatrix=(0.41 | 0.12 0.41)",
        "~ xmatrix=(0.17 | 0.13 0.17) normamps=150",
    ]
    for phase in (1, 2, 3):
        lines += [
            f"New Transformer.reg{phase} phases=1 buses=(sub.{phase} n0.{phase}) kvs=(7.2 7.2)",
            f"~ kvas=({10 * poles} {10 * poles}) xhl=0.01 %loadloss=0.001",
            f"New RegControl.reg{phase} transformer=reg{phase} winding=2 vreg=123 ptratio=60",
        ]
    for pole in range(1, poles + 1):
        kva = rng.choice([25, 37.5])
        lines += [
            f"New Line.l{pole} n{pole - 1} n{pole} length={10 / poles} units=kft r1=0.06 x1=0.1",
            f"New Transformer.T{pole} xfmrcode=ct kvas=[{kva} {kva} {kva}]",
            f"~ buses=[n{pole}.{pole % 3 + 1} x{pole}.1.0 x{pole}.0.2]",
        ]
        for home in range(2 + pole % 2):
            bus = f"h{pole}_{home}"
            lines += [
                f"New Line.{bus} x{pole}.1.2 {bus}.1.2 linecode=drop length=0.05 units=kft",
                f"New Load.{bus} phases=2 bus1={bus}.1.2 kv=0.208 kw=3 pf=0.97 model=4",
            ]
    return "\n".join(
        [
            *lines,
            "New Capacitor.c bus1=n1 kv=12.47 kvar=30",
            "New CapControl.c capacitor=c element=line.l1 type=voltage ptratio=60 on=118 off=126",
            f"New Line.tie n{poles} elsewhere switch=y",
            "New Load.beyond bus1=elsewhere kv=12.47 kw=100",
            "Open Line.tie 1",
            "Set VoltageBases=[12.47 0.208]",
            "calcv",
            "Solve",
        ]
    )
