package io.fragrep.internal.channel;

import io.fragrep.internal.codec.common.PeerKey;
import java.net.InetSocketAddress;
import java.util.LinkedHashMap;
import java.util.Map;

/**
 * Tells plain UDP clients from those with the codec. An address counts as plain unless its latest message came through
 * the codec, so a plain client is never sent something that it cannot read.
 */
final class PlainClients {
    private final Map<Object, Boolean> withCodec = new LinkedHashMap<>(16, 0.75f, true);
    private final int limit;

    PlainClients(int limit) {
        this.limit = limit;
    }

    void onMessage(InetSocketAddress sender, boolean plain) {
        Object key = PeerKey.of(Addresses.unmapped(sender));
        if (plain) {
            withCodec.remove(key);
        } else if (withCodec.put(key, true) == null && withCodec.size() > limit) {
            withCodec.remove(withCodec.keySet().iterator().next());
        }
    }

    boolean isPlain(InetSocketAddress recipient) {
        return withCodec.get(PeerKey.of(recipient)) == null;
    }
}
