package io.fragrep.epoll;

import io.netty.channel.unix.FileDescriptor;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * Configures one device as the ip command does: rtnetlink(7). The kernel carries out a request within the write, so its
 * answer is there for the read that follows.
 */
final class RouteNetlink implements Closeable {
    private static final int AF_NETLINK = 16;
    private static final int NETLINK_ROUTE = 0;
    private static final int HEADER_LENGTH = 16;
    private static final int NLMSG_ERROR = 2;
    private static final int NLM_F_REQUEST = 0x1;
    private static final int NLM_F_ACK = 0x4;
    private static final int NLM_F_CREATE = 0x400;

    private static final int RTM_SETLINK = 19;
    private static final int IFLA_MTU = 4;
    private static final int IFLA_TXQLEN = 13;
    private static final int IFLA_AF_SPEC = 26;
    private static final int IFLA_INET6_ADDR_GEN_MODE = 8;
    private static final byte IN6_ADDR_GEN_MODE_NONE = 1;
    private static final int EAFNOSUPPORT = 97;

    private static final int RTM_NEWADDR = 20;
    private static final int IFA_LOCAL = 2;
    private static final int IFA_F_NODAD = 0x2;

    private final ByteBuffer message = ByteBuffer.allocateDirect(512).order(ByteOrder.nativeOrder());
    private final String name;
    private final int index;
    private final FileDescriptor socket;

    RouteNetlink(String deviceName) throws IOException {
        name = deviceName;
        index = Syscalls.deviceIndex(deviceName);
        socket = new FileDescriptor(
                Syscalls.socket(AF_NETLINK, Syscalls.SOCK_RAW, NETLINK_ROUTE, "open a netlink socket"));
    }

    /** Without a link-local address of its own making, the kernel sends no router solicitations into the device. */
    void disableAutomaticAddress() throws IOException {
        startLinkRequest(0);
        byte[] mode = attribute(IFLA_INET6_ADDR_GEN_MODE, new byte[] {IN6_ADDR_GEN_MODE_NONE});
        message.put(attribute(IFLA_AF_SPEC, attribute(Syscalls.AF_INET6, mode)));
        try {
            execute("turn off the automatic address of " + name);
        } catch (Syscalls.ErrnoException e) {
            // A kernel without IPv6 makes no such address.
            if (e.errno != EAFNOSUPPORT) {
                throw e;
            }
        }
    }

    void bringUp(int mtu, int queueLength) throws IOException {
        startLinkRequest(Syscalls.IFF_UP);
        message.put(attribute(IFLA_MTU, mtu)).put(attribute(IFLA_TXQLEN, queueLength));
        execute("bring " + name + " up with MTU " + mtu + " and a queue of " + queueLength);
    }

    void addAddress(DeviceAddress address) throws IOException {
        startRequest(RTM_NEWADDR, NLM_F_CREATE);
        // struct ifaddrmsg: family, prefix length, flags, scope, device.
        message.put((byte) (address.isIpv6() ? Syscalls.AF_INET6 : Syscalls.AF_INET))
                .put((byte) address.prefixLength())
                .put((byte) (address.isIpv6() ? IFA_F_NODAD : 0))
                .put((byte) 0)
                .putInt(index)
                .put(attribute(IFA_LOCAL, address.address().getAddress()));
        execute("give " + name + " the address " + address);
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }

    private void startRequest(int type, int flags) {
        // struct nlmsghdr: length (set later), type, flags, sequence number, port.
        message.clear()
                .putInt(0)
                .putShort((short) type)
                .putShort((short) (NLM_F_REQUEST | NLM_F_ACK | flags))
                .putInt(0)
                .putInt(0);
    }

    private void startLinkRequest(int flagsToSet) {
        startRequest(RTM_SETLINK, 0);
        // struct ifinfomsg: family and type, device, flags, mask of the flags to change.
        message.putInt(0).putInt(index).putInt(flagsToSet).putInt(flagsToSet);
    }

    private static byte[] attribute(int type, int value) {
        return attribute(type, Syscalls.struct(Integer.BYTES).putInt(value).array());
    }

    /** Returns a struct rtattr with its value, padded to four bytes. */
    private static byte[] attribute(int type, byte[] value) {
        int length = 4 + value.length;
        return Syscalls.struct((length + 3) & ~3)
                .putShort((short) length)
                .putShort((short) type)
                .put(value)
                .array();
    }

    private void execute(String action) throws IOException {
        int length = message.position();
        socket.write(message.putInt(0, length), 0, length);
        checkAnswer(message, socket.read(message, 0, message.capacity()), action);
    }

    /** Returns only if the first bytes of a buffer are an acknowledgement. */
    static void checkAnswer(ByteBuffer message, int answered, String action) throws IOException {
        if (answered < HEADER_LENGTH + Integer.BYTES || message.getShort(4) != NLMSG_ERROR) {
            throw new IOException("Cannot " + action + ": the kernel did not acknowledge the request");
        }
        int errno = -message.getInt(HEADER_LENGTH);
        if (errno != 0) {
            throw new Syscalls.ErrnoException(action, errno);
        }
    }
}
