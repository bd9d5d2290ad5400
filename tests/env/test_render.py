import sys

import gymnasium
import numpy as np
import pytest
from matplotlib.figure import Figure

from pvstorage_env import PVStorageEnv
from pvstorage_env.render import FRAME_SHAPE, draw_day, render_frame
from support import flat_day

ACTION = np.array([0.05, 0.2, 0], dtype=np.float32)


def after(steps, day=0, **arguments):
    env = PVStorageEnv(render_mode="rgb_array", **{"split": "test"} | arguments)
    env.reset(seed=0, options={"day": day})
    for _ in range(steps):
        env.step(ACTION)
    return env


def test_frames_keep_their_size_and_show_the_day_so_far():
    figures = (
        sys.modules.get("matplotlib.pyplot") and sys.modules["matplotlib.pyplot"].get_fignums()
    )
    start, noon, end = (after(steps).render() for steps in (0, 48, 96))
    assert all(f.shape == FRAME_SHAPE and f.dtype == np.uint8 for f in (start, noon, end))
    morning, evening = np.s_[300:, 100:350], np.s_[300:, 450:]
    assert (noon[morning] != start[morning]).any()
    assert (noon[evening] == start[evening]).all()
    assert (end[evening] != start[evening]).any()
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        assert pyplot.get_fignums() == figures


def test_a_frame_does_not_depend_on_the_frames_before_it():
    env = after(30)
    first = env.render()
    kept = first.copy()
    after(96).render()
    after(5, day=200).render()
    assert (env.render() == kept).all() and (first == kept).all()


def test_pictures_say_which_series_are_simulated():
    env, figure = after(96), Figure()
    draw_day(
        figure, env.trace(), env.config, simulated=["pv_intraday_mw", "agc", "pv_day_ahead_mw"]
    )
    assert "Simulated: AGC, PV forecast" in [text.get_text() for text in figure.texts]
    unlabelled = render_frame(env.trace(), env.view(), env.config, "2025-01-01")
    assert env.render()[-16:].min() < 255 == unlabelled[-10:, :300].min()


def test_a_day_of_zeros_can_be_drawn():
    frame = after(3, data=flat_day(price_real_time=0), split="all").render()
    assert frame.shape == FRAME_SHAPE and frame.std() > 0


def test_the_video_recorder_writes_a_frame_for_each_step(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.make("pvstorage_env:PVStorage-v0", render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(7):
        env.step(ACTION)
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert clip.n_frames == 8 and clip.get_frame(0).shape == FRAME_SHAPE


@pytest.mark.parametrize(("mode", "zones"), [("zoned", 8), ("proportional", 0)])
def test_draw_day_plots_the_trace_within_its_axes(mode, zones):
    env = after(96, config={"regulation": {"mode": mode}})
    trace = env.trace()
    panels = draw_day(Figure(), trace, env.config, "A $title$", "$")
    lines = {line.get_label(): line for axes in panels for line in axes.lines}
    assert lines["Export"].get_ydata()[:96] == pytest.approx(trace["export_mw"])
    assert lines["State of charge"].get_ydata() == pytest.approx([0.5, *trace["soc"]])
    assert len(panels[3].patches) == zones
    for line in lines.values():
        low, high = line.axes.get_ylim()
        assert low <= line.get_ydata().min() and line.get_ydata().max() <= high
