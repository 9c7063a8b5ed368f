package io.fragrep.cli;

import java.math.BigDecimal;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;
import java.util.Objects;
import java.util.function.Supplier;
import picocli.CommandLine.ExitCode;

/** Ends a command with one line for the user, and no stack trace. */
final class CommandFailure extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final int exitCode;

    CommandFailure(String message) {
        this(message, ExitCode.SOFTWARE);
    }

    CommandFailure(String what, Throwable cause) {
        this(what + ": " + reason(cause));
    }

    private CommandFailure(String message, int exitCode) {
        super(message);
        this.exitCode = exitCode;
    }

    static CommandFailure usage(String message) {
        return new CommandFailure(message, ExitCode.USAGE);
    }

    /** Runs a step that may find a flag's value illegal. */
    static <T> T blame(String flag, Supplier<T> step) {
        try {
            return step.get();
        } catch (IllegalArgumentException e) {
            throw usage(flag + ": " + reason(e));
        }
    }

    static void requireRange(String flag, double value, double min, double max) {
        if (!(value >= min && value <= max)) {
            throw usage(flag + " must be from " + plain(min) + " to " + plain(max) + ", not " + plain(value));
        }
    }

    /** Writes 5.0 as 5, and 1.0E7 as 10000000. */
    static String plain(double number) {
        return Double.isFinite(number)
                ? BigDecimal.valueOf(number).stripTrailingZeros().toPlainString()
                : Double.toString(number);
    }

    static String reason(Throwable cause) {
        if (cause instanceof NoSuchFileException) {
            return "No such file or directory";
        }
        if (cause instanceof AccessDeniedException) {
            return "Permission denied";
        }
        String text = cause instanceof FileSystemException file ? file.getReason() : cause.getMessage();
        // Netty's native transport starts with the name of the system call.
        return Objects.requireNonNullElse(text, cause.toString()).replaceFirst("^\\w+\\(\\.\\.\\) failed[^:]*: ", "");
    }

    CommandFailure reworded(String message) {
        return new CommandFailure(message, exitCode);
    }

    int exitCode() {
        return exitCode;
    }
}
