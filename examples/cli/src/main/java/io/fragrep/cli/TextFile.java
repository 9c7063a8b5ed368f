package io.fragrep.cli;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.attribute.PosixFilePermission.GROUP_READ;
import static java.nio.file.attribute.PosixFilePermission.OTHERS_READ;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermission;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;

/** A small file that a user has typed, in any editor. A {@code #} at the start of a line, or after a space, begins a comment. */
record TextFile(Path path, List<Line> lines) {
    private static final int MAX_BYTES = 4 << 20;
    private static final Pattern COMMENT = Pattern.compile("(?:^| |\t)#.*", Pattern.DOTALL);

    /** A line that is neither blank nor a comment, with no space around it. */
    record Line(Path path, int number, String text) {
        CommandFailure failure(String what) {
            return CommandFailure.usage(path + ", line " + number + ": " + what);
        }

        /** Reads it as {@code name = value}. The error does not quote it, since it may hold a key. */
        Setting setting() {
            int sign = text.indexOf('=');
            String name = sign < 0 ? "" : text.substring(0, sign).strip();
            if (!name.matches("[A-Za-z-]{1,24}")) {
                throw failure("expected a line of the form: name = value");
            }
            String value = text.substring(sign + 1).strip();
            if (value.length() >= 2 && value.startsWith("\"") && value.endsWith("\"")) {
                value = value.substring(1, value.length() - 1);
            }
            if (value.isEmpty()) {
                throw failure(name + " has no value");
            }
            return new Setting(this, name.toLowerCase(Locale.ROOT), value);
        }
    }

    record Setting(Line line, String name, String value) {}

    static TextFile read(String flag, Path path) {
        return parse(path, bytesOf(flag, path));
    }

    static byte[] bytesOf(String flag, Path path) {
        try (InputStream in = Files.newInputStream(path)) {
            byte[] bytes = in.readNBytes(MAX_BYTES + 1);
            if (bytes.length > MAX_BYTES) {
                throw CommandFailure.usage(flag + ": " + path + " is larger than 4 MiB");
            }
            return bytes;
        } catch (IOException e) {
            boolean isKey = path.toString().matches("[A-Za-z0-9+/]{43}=");
            throw isKey
                    ? CommandFailure.usage(flag + " takes the name of a file, and not the key itself")
                    : new CommandFailure(flag + ": cannot read " + path, e);
        }
    }

    static TextFile parse(Path path, byte[] bytes) {
        // Windows PowerShell writes UTF-16, with a byte order mark.
        boolean wide = bytes.length >= 2
                && Set.of(0xFEFF, 0xFFFE).contains((int) ByteBuffer.wrap(bytes).getChar());
        Charset charset = wide ? UTF_16 : UTF_8;
        CharBuffer text = charset.decode(ByteBuffer.wrap(bytes));
        List<Line> lines = new ArrayList<>();
        int number = 0;
        for (String raw : text.toString()
                .replace("\uFEFF", "")
                .replace('\u00A0', ' ')
                .lines()
                .toList()) {
            Line line = new Line(
                    path, ++number, COMMENT.matcher(raw).replaceFirst("").strip());
            if (line.text.chars().anyMatch(c -> c == '\uFFFD' || (Character.isISOControl(c) && c != '\t'))) {
                throw line.failure("this is not text in UTF-8");
            }
            if (!line.text.isEmpty()) {
                lines.add(line);
            }
        }
        return new TextFile(path, List.copyOf(lines));
    }

    /** Returns a warning if a file that holds keys can be read by other users. */
    static Optional<String> exposure(Path path) {
        // systemd gives a service its credentials through an access list, which looks like a group's permission.
        String credentials = System.getenv("CREDENTIALS_DIRECTORY");
        try {
            Set<PosixFilePermission> mode = Files.getPosixFilePermissions(path);
            boolean byGroup = mode.contains(GROUP_READ) && (credentials == null || !path.startsWith(credentials));
            return Files.isRegularFile(path) && (byGroup || mode.contains(OTHERS_READ))
                    ? Optional.of("warning: other users can read " + path + "; run: chmod 600 " + path)
                    : Optional.empty();
        } catch (IOException | UnsupportedOperationException noModes) {
            return Optional.empty();
        }
    }
}
