package io.fragrep.internal.codec.seal;

import io.fragrep.internal.codec.common.Context;
import io.fragrep.internal.keys.KeyTable;
import io.fragrep.internal.keys.Secret;
import io.fragrep.internal.noise.Aead;
import io.fragrep.internal.noise.Handshake;
import io.fragrep.internal.noise.Sha256;
import java.net.InetSocketAddress;

/** What the parts of one {@link Sealer} share. */
final class SealContext {
    final Context codec;
    final KeyTable keys;
    final Routes routes;
    final Sha256 sha = new Sha256();
    final Aead aead = new Aead();

    SealContext(Context codec, KeyTable keys) {
        this.codec = codec;
        this.keys = keys;
        routes = new Routes(keys, codec.settings.maxPeers(), codec.random);
    }

    Handshake newHandshake(Secret secret) {
        return new Handshake(sha, aead, SealedFormat.prologue(), secret.psk);
    }

    byte[] randomBytes(int length) {
        byte[] bytes = new byte[length];
        codec.random.nextBytes(bytes);
        return bytes;
    }

    /** Queues a datagram that needs no more sealing. */
    void send(InetSocketAddress to, byte[] datagram) {
        codec.outbox.addSealed(to, codec.allocator.ioBuffer(datagram.length).writeBytes(datagram));
    }
}
