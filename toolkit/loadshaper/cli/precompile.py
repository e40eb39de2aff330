"""Compile what most runs need beside the kernel, in the order in which they need it."""

import gc

import numpy as np

import loadshaper as ls
from loadshaper_core.appliances.qps import SERIES, ApplianceQPs
from loadshaper_core.kernel.packed import pack


def main() -> None:
    zero, one = np.zeros((1, 1)), np.ones(1)
    series = dict.fromkeys(SERIES, zero)
    pack(ApplianceQPs(**series, weight=one, decay=one, home=np.arange(1), appliance=np.array([""])))
    ls.generate(1)
    ls.HVAC(weight=1.0, outdoor_c=0.0).habit(ls.Horizon())


if __name__ == "__main__":
    gc.disable()  # compiling makes millions of objects, and this process is short
    main()
