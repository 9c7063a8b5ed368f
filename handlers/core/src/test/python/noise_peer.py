"""A peer with a key, written from docs/protocol.md on the Noise library dissononce.

It takes a role and a Base64 test key, and trades datagrams as lines of hex on its standard streams.
It prints the first datagram that it opens, in plain, and exits.
"""

import base64
import hmac
import struct
import sys

from dissononce.cipher.aesgcm import AESGCMCipher
from dissononce.dh.x25519.x25519 import X25519DH
from dissononce.hash.sha256 import SHA256Hash
from dissononce.processing.handshakepatterns.interactive.NN import NNHandshakePattern
from dissononce.processing.impl.cipherstate import CipherState
from dissononce.processing.impl.handshakestate import HandshakeState
from dissononce.processing.impl.symmetricstate import SymmetricState
from dissononce.processing.modifiers.psk import PSKPatternModifier

INDEX = b"\x01\x02\x03\x04"
KEY = base64.b64decode(sys.argv[2])


def derived(label):
    return hmac.digest(KEY, label, "sha256")


def mac(answer, initiation):
    return hmac.digest(derived(b"fragrep mac"), answer + initiation[36:68], "sha256")[:16]


def send(datagram):
    print(bytes(datagram).hex(), flush=True)


def receive(first_octet):
    datagram = bytes.fromhex(input())
    assert datagram[:4] == bytes([first_octet, 0, 0, 0]), datagram.hex()
    return datagram


def start(initiator):
    state = HandshakeState(SymmetricState(CipherState(AESGCMCipher()), SHA256Hash()), X25519DH())
    pattern = PSKPatternModifier(0).modify(NNHandshakePattern())
    state.initialize(pattern, initiator, b"fragrep keys 1", psks=(derived(b"fragrep psk"),))
    return state


def show_next(receiving):
    data = receive(0xF4)
    assert data[4:8] == INDEX
    receiving.set_nonce(struct.unpack(">I", data[8:12])[0])
    send(receiving.decrypt_with_ad(b"", data[12:]))


def initiate():
    state, message, their_index = start(True), bytearray(), bytearray()
    state.write_message(bytes(8), message)
    initiation = b"\xf1\0\0\0" + derived(b"fragrep id")[:8] + INDEX + bytes(4) + bytes(16) + message
    initiation += mac(initiation, initiation)
    send(initiation)

    response = receive(0xF2)
    assert response[4:8] == INDEX and response[-16:] == mac(response[:-16], initiation)
    sending, receiving = state.read_message(response[8:-16], their_index)
    sending.set_nonce(5)
    send(b"\xf4\0\0\0" + their_index + struct.pack(">I", 5) + sending.encrypt_with_ad(b"", bytes.fromhex(input())))
    show_next(receiving)


def respond():
    state, message, payload = start(False), bytearray(), bytearray()
    initiation = receive(0xF1)
    assert initiation[4:12] == derived(b"fragrep id")[:8]
    assert initiation[-16:] == mac(initiation[:-16], initiation)
    state.read_message(initiation[36:-16], payload)
    assert payload[:8] == bytes(8) and len(payload) == 20

    receiving, _ = state.write_message(INDEX, message)
    response = b"\xf2\0\0\0" + initiation[12:16] + message
    send(response + mac(response, initiation))
    show_next(receiving)


{"initiator": initiate, "responder": respond}[sys.argv[1]]()
