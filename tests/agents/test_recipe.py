import pytest

from pvstorage_agents.recipe import load_recipe, parse_changes
from pvstorage_env.errors import InputError


def test_flags_override_a_file_which_overrides_the_defaults(tmp_path):
    path = tmp_path / "mine.toml"
    text = "\ufeffgamma = 0.5\r\n[ppo]\r\nepochs = 7\r\nnoise = 0.4\r\n[sac]\r\nupdates = 9\r\n"
    path.write_text(text, encoding="utf-8")
    recipe = load_recipe(" PPO ", parse_changes(["Noise = 3e-1", "batch-size=64"]), path)
    assert (recipe.gamma, recipe.epochs, recipe.noise, recipe.batch_size) == (0.5, 7, 0.3, 64)
    assert recipe.envs == load_recipe("ppo").envs
    assert load_recipe("sac", path=path).updates == 9


@pytest.mark.parametrize("text", ["32,16", "[32, 16]", "(32,16)"])
def test_layers_may_be_written_in_several_ways(text):
    assert load_recipe("sac", parse_changes([f"layers={text}"])).layers == (32, 16)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("learning_rat=1", "did you mean 'learning_rate'"),
        ("tau=0.1", "ppo has no hyperparameter 'tau'"),
        ("learning_rate=-1", "learning_rate: .* greater than 0"),
        ("learning_rate=nan", "learning_rate: .* finite"),
        ("activation=gelu", "activation: .*'relu' or 'tanh'"),
        ("group=7", "multiple of group"),
        ("epochs", "NAME=VALUE"),
    ],
)
def test_mistakes_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        load_recipe("ppo", parse_changes([change]))


@pytest.mark.parametrize(
    ("text", "message"),
    [("version = 2", "upgrade"), ("ppo = 3", "must be a table"), ("[pop]\nepochs = 3", "'pop'")],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_recipe("ppo", path=tmp_path / "mine.toml")


def test_an_unknown_algorithm_is_refused():
    with pytest.raises(InputError, match="not one of ppo, sac"):
        load_recipe("dqn")
