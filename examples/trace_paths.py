"""Trace three stations and some mobiles through Munich, and save the paths for pcomimo.

pip install sionna-rt
python examples/trace_paths.py
pcomimo layout dense-urban --set channel.model=paths --set channel.path=munich.npz
"""

import numpy as np
from sionna import rt

scene = rt.load_scene(rt.scene.munich)
scene.frequency = 4e9
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=4, pattern="tr38901", polarization="cross")
scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
for cell, position in enumerate([(8, 21, 35), (150, 160, 35), (-90, 140, 35)]):
    scene.add(rt.Transmitter(f"bs-{cell}", position, look_at=(45, 90, 1.5)))
for mobile, (x, y) in enumerate(
    np.random.default_rng(1).uniform((0, 50), (100, 130), (12, 2)).tolist()
):
    scene.add(rt.Receiver(f"ms-{mobile}", (x, y, 1.5), velocity=(0.8, 0, 0)))

paths = rt.PathSolver()(scene, max_depth=3, samples_per_src=100_000)
a, tau = paths.cir(normalize_delays=False, out_type="numpy")
np.savez("munich.npz", a=a, tau=tau, doppler=paths.doppler.numpy())
