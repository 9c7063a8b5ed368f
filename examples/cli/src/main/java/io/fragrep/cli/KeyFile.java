package io.fragrep.cli;

import io.fragrep.SharedKey;
import java.nio.file.Path;
import java.util.function.Consumer;

/** The file that {@code --key-file} names: one key, and any blank lines and comments. */
final class KeyFile {
    static final String FLAG = "--key-file";

    private KeyFile() {}

    static SharedKey read(Path path, Consumer<String> warnings) {
        SharedKey key = parse(TextFile.read(FLAG, path));
        TextFile.exposure(path).ifPresent(warnings);
        return key;
    }

    static SharedKey parse(TextFile file) {
        if (file.lines().isEmpty()) {
            throw CommandFailure.usage(file.path() + " holds no key; make one with: fragrep keygen");
        }
        SharedKey key = parse(file.lines().get(0), file.lines().get(0).text());
        if (file.lines().size() > 1) {
            throw file.lines().get(1).failure("a key file holds only one key; for many, use --clients");
        }
        return key;
    }

    static SharedKey parse(TextFile.Line line, String text) {
        try {
            return SharedKey.parse(text);
        } catch (IllegalArgumentException e) {
            throw line.failure(CommandFailure.reason(e).replace("openssl rand -base64 32", "fragrep keygen"));
        }
    }
}
