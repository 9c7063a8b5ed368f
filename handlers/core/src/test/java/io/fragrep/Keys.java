package io.fragrep;

import io.netty.buffer.ByteBuf;

/** Keys for tests, and the types of sealed datagrams as docs/protocol.md gives them. */
final class Keys {
    static final SharedKey KEY = SharedKey.parse("AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=");
    static final SharedKey OTHER = SharedKey.parse("ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8=");

    static final int INITIATION = 0xF1;
    static final int RESPONSE = 0xF2;
    static final int COOKIE = 0xF3;
    static final int DATA = 0xF4;

    private Keys() {}

    static FragrepCodec.Builder keyed() {
        return FragrepCodec.builder().sharedKey(KEY);
    }

    static int typeOf(ByteBuf datagram) {
        return datagram.getUnsignedByte(datagram.readerIndex());
    }

    static int typeOf(byte[] datagram) {
        return datagram[0] & 0xFF;
    }

    static FragrepCodec.Builder keyedIf(boolean keyed) {
        return keyed ? keyed() : FragrepCodec.builder();
    }
}
