"""A trained policy on disk: `card.json` and `weights.npz`. Reading them runs no code."""

import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from esmarket.agents.trained.card import FORMAT_VERSION, Card
from esmarket.agents.trained.network import Coding, Network
from esmarket.core.arrays import Observation
from esmarket.core.errors import AgentError, SettingError
from esmarket.core.files import replacing
from esmarket.core.settings_file import check_version, validated

CARD, WEIGHTS = "card.json", "weights.npz"

_MOST_BYTES = 2**30


def write_policy(folder: Path, card: Card, network: Network) -> None:
    """Save a policy. The card has a digest of the weights, so a mixed pair is noticed."""
    packed = io.BytesIO()
    np.savez(packed, **arrays_of(network))
    marks = {"format_version": FORMAT_VERSION, "weights_sha256": _digest(packed.getvalue())}
    with replacing(folder / WEIGHTS) as file:
        file.write(packed.getvalue())
    with replacing(folder / CARD) as file:
        file.write(f"{json.dumps(marks | card.model_dump(mode='json'), indent=2)}\n".encode())


def read_policy(folder: Path) -> tuple[Card, Network]:
    """The policy in a folder."""
    card, digest = _read_card(folder / CARD)
    packed = _contents(folder / WEIGHTS)
    if _digest(packed) != digest:
        raise AgentError(
            f"{folder / WEIGHTS} is not the file that its card describes. Copy both again."
        )
    try:
        return card, network_from(card, _unpacked(packed))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise AgentError(f"{folder} holds no usable policy: {cause}. Train it again.") from None


def arrays_of(network: Network) -> dict[str, Any]:
    """The arrays of `weights.npz`."""
    coding = network.coding
    arrays = {"mean": coding.mean, "scale": coding.scale}
    for k, (weight, bias) in enumerate(network.layers):
        arrays |= {f"weight_{k}": weight, f"bias_{k}": bias}
    return arrays | ({} if coding.choices is None else {"choices": coding.choices})


def network_from(card: Card, arrays: dict[str, Observation]) -> Network:
    """The network that a card and its arrays describe. Raises ValueError where they disagree."""
    action_slots = card.environment["action_slots"]
    width = len(card.inputs) + (action_slots if card.corrects else 0)

    def taken(name: str, *shape: int | None) -> Observation:
        found = arrays[name].shape
        fits = all(n in (None, m) and m for n, m in zip(shape, found, strict=False))
        if not (fits and len(found) == len(shape) and np.isfinite(arrays[name]).all()):
            raise ValueError(f"{name} has the wrong shape {found}, or is not finite")
        return arrays[name]

    if unobserved := set(card.inputs) - set(card.observations):
        raise ValueError(f"its input {min(unobserved)!r} is none of its observations")
    choices = taken("choices", None, action_slots) if card.output == "argmax" else None
    coding = Coding(
        slots=np.array([card.observations.index(name) for name in card.inputs], np.int64),
        mean=taken("mean", width),
        scale=taken("scale", width),
        choices=choices,
        correction=card.corrects.scale if card.corrects else None,
    )
    layers, count = [], max(sum(name.startswith("weight_") for name in arrays), 1)
    for k in range(count):
        outputs = action_slots if choices is None else len(choices)
        weight = taken(f"weight_{k}", width, outputs if k == count - 1 else None)
        width = weight.shape[1]
        layers.append((weight, taken(f"bias_{k}", width)))
    return Network(
        coding=coding, layers=tuple(layers), activation=card.activation, output=card.output
    )


def _read_card(path: Path) -> tuple[Card, object]:
    try:
        contents = json.loads(_contents(path))
    except (ValueError, RecursionError) as error:
        raise AgentError(f"{path} is not valid JSON: {error}. Copy the policy again.") from None
    if not isinstance(contents, dict) or "format_version" not in contents:
        raise AgentError(f"{path} is no policy's card. Give a folder that esmarket train made.")
    check_version(path, contents.pop("format_version"), FORMAT_VERSION)
    digest = contents.pop("weights_sha256", None)
    try:
        return validated(Card, contents), digest
    except SettingError as error:
        raise AgentError(f"{path}: {error}") from None


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise AgentError(
            f"{path} cannot be read: {error.strerror}. A trained policy is a folder with {CARD} "
            f"and {WEIGHTS}; check the path."
        ) from None


def _unpacked(packed: bytes) -> dict[str, Observation]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise ValueError("its weights are over 1 GB")
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return {name: np.ascontiguousarray(arrays[name], np.float32) for name in arrays.files}


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()
