import hashlib
from importlib.resources import files

import pytest

from skecg.networks import get_weights, list_weights

FOLDER = files("skecg.networks") / "weights"
# Released weights never change: retraining gives a new version, and a new line here.
SHA256 = {
    "bandwidth-v1": "6fadd65f9f9a258b88b1def53d7a8269555454f26fd0bc29354f7cc18bc8d11b",
    "beat_types-v2": "7f24839d36d3157560f4ef9041ae0967e33b591e4eb875119effbf71c3bcfb1c",
    "denoiser-v2": "19ea07a3822aab343cd06b4bb77afca2e7708c63d03f983cc44fe420aa6c25dd",
    "denoiser-v4": "a5cbfb5eacb36a3223418b8ce87a303a84c1084be7ee7bbdf4c968c9bc4dabfc",
    "denoiser-v5": "651ce65fcd122b6ae5adb96a8a6dc739b84be1dc19af93cb19b5c1f19eb53c10",
    "grades-v1": "62ab77560775eff868912e5f79d4c1f4c1ac76801424816210208a4750e3d6bb",
    "grades-v2": "6c5b89a2fd626d51735588fa33c18ee6adeaaadc9b109083aba4f244bab25fc6",
    "grades-v3": "1b898ce8861c19db6aaa4a53c385534c7eca00dfda9208e42ce2957553350480",
    "intervals-v2": "41101811eb99f97a52beb92c9181382162cf392e22bf7c16023e0d0f58aeecbb",
    "noise_detector-v2": "e2b2713c07816d438392ec826e97132b28e60c434646709ceea01dd0ed7f0767",
    "noise_detector-v3": "59cc19246407875bd737d707a3913b2331a2004335978ce906dac003cd8b888a",
    "noise_detector-v5": "f2d5ee7b2b3cb9c68200854de1740f5842c837eae114ee0e349d7f1a022e7282",
    "noise_features-v1": "9ed4fde8019c96f0fe79f27b34bec80bc8fcd27c8e4e97c390f5ad671949611e",
    "r_peaks-v2": "46bb25cacc49c2d797a94bf515164d61393cc9ca48dea0af1fec09c95bd32547",
    "r_peaks-v3": "0b9183a5d67f6e6be2d88c0e1af528ee3ade51a2ea28b32ae101ae89b837c1a3",
    "r_peaks-v5": "025d757f5446b20b6133003168bde6bdbe52518aab7069068a72bd49cda6bd91",
    "waves-v2": "8ad1e7220190903a9f143a1b5c8e51eaba1f45f215a8ff99c87cf882c9dc3141",
    "waves-v3": "cc29e4683141a408376a1e21e7a8516e136e61a8ebdc6edabe0e7e84083f8eea",
}


@pytest.mark.parametrize("name", SHA256)
def test_released_weights_keep_their_bytes(name):
    assert hashlib.sha256((FOLDER / f"{name}.npz").read_bytes()).hexdigest() == SHA256[name]


def test_every_file_of_arrays_is_listed_and_pinned():
    stored = {path.name[:-4] for path in FOLDER.iterdir() if path.name.endswith(".npz")}
    assert stored == {str(own) for own in list_weights() if not own.arrays_of} == set(SHA256)


@pytest.mark.parametrize("weights", list_weights(), ids=str)
def test_every_version_has_its_recipe_and_subjects(weights):
    assert weights.recipe["name"] and weights.recipe["input"] and weights.recipe["rate"] > 0
    assert weights.subjects and all(weights.subjects.values())
    assert set(weights.needs) <= {needed.name for needed in weights.needed()}


@pytest.mark.parametrize("weights", list_weights(), ids=str)
def test_every_version_has_a_card(weights):
    assert weights.card.strip()


@pytest.mark.parametrize(
    ("name", "version", "message"),
    [("denoiser", 99, "no version 99 of the denoiser"), ("denoser", 1, "choose one of.*denoiser")],
)
def test_unknown_weights_are_refused(name, version, message):
    with pytest.raises(ValueError, match=message):
        get_weights(name, version)
