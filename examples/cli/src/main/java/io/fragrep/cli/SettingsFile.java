package io.fragrep.cli;

import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ParseResult;
import picocli.CommandLine.RunLast;

/** The file that {@code --config} names. Each line is a flag without its dashes, and the command line wins. */
final class SettingsFile {
    static final String FLAG = "--config";

    private static final Pattern FLAG_IN_TEXT = Pattern.compile("--[a-z-]+");

    private final CommandLine root;
    private final CommandSpec command;
    private final List<String> arguments;
    private final List<OptionSpec> given;
    private final Map<String, TextFile.Line> lines = new HashMap<>();

    private SettingsFile(ParseResult parsed) {
        root = parsed.commandSpec().commandLine();
        command = parsed.subcommand().commandSpec();
        arguments = new ArrayList<>(parsed.originalArgs());
        given = parsed.subcommand().matchedOptions();
    }

    /** Runs a command, with the settings of its file if it names one. */
    static int execute(ParseResult parsed) {
        try {
            return run(parsed);
        } catch (CommandFailure failure) {
            throw new CommandLine.ExecutionException(parsed.commandSpec().commandLine(), "", failure);
        }
    }

    private static int run(ParseResult parsed) {
        Path path = parsed.hasSubcommand() ? parsed.subcommand().matchedOptionValue(FLAG, null) : null;
        if (path == null) {
            return new RunLast().execute(parsed);
        }
        SettingsFile settings = new SettingsFile(parsed);
        ParseResult merged = settings.merge(TextFile.read(FLAG, path));
        try {
            return new RunLast().execute(merged);
        } catch (CommandLine.ExecutionException e) {
            throw e.getCause() instanceof CommandFailure failure ? settings.withLine(failure) : e;
        }
    }

    /** Returns what a command line and a file say together. */
    static ParseResult merge(ParseResult parsed, TextFile file) {
        return new SettingsFile(parsed).merge(file);
    }

    private ParseResult merge(TextFile file) {
        Map<OptionSpec, TextFile.Line> seen = new HashMap<>();
        for (TextFile.Line line : file.lines()) {
            TextFile.Setting setting = line.setting();
            OptionSpec option = optionOf(setting);
            TextFile.Line earlier = seen.put(option, line);
            if (earlier != null && !option.isMultiValue()) {
                throw line.failure(setting.name() + " is already set in line " + earlier.number());
            }
            for (String value :
                    option.isMultiValue() ? setting.value().split(",", -1) : new String[] {setting.value()}) {
                String argument = checked(line, option, value.strip());
                if (!given.contains(option)) {
                    arguments.add(argument);
                    lines.put(option.longestName() + (option.isMultiValue() ? " " + value.strip() : ""), line);
                    lines.putIfAbsent(option.longestName(), line);
                }
            }
        }
        return root.parseArgs(arguments.toArray(String[]::new));
    }

    private OptionSpec optionOf(TextFile.Setting setting) {
        String flag = "--" + setting.name().replaceFirst("^--", "");
        OptionSpec option = command.findOption(flag);
        if (option == null || flag.equals(FLAG) || option.usageHelp() || option.versionHelp()) {
            throw setting.line()
                    .failure("fragrep " + command.name() + " has no setting '" + setting.name() + "'"
                            + Spelling.hint(flag, command.optionsMap().keySet()).replace("--", ""));
        }
        return option;
    }

    /** A file's name is taken from the folder of the settings, wherever the command is run. */
    private String checked(TextFile.Line line, OptionSpec option, String value) {
        try {
            boolean isFile = option.type() == Path.class && !value.matches("[A-Za-z0-9+/]{43}=");
            String argument = option.longestName() + "=" + (isFile ? line.path().resolveSibling(value) : value);
            root.parseArgs(command.name(), argument);
            return argument;
        } catch (ParameterException | InvalidPathException e) {
            throw line.failure(CommandFailure.reason(e));
        }
    }

    /** An error names its flag first, and quotes the value if the flag may have several. */
    private CommandFailure withLine(CommandFailure failure) {
        String text = CommandFailure.reason(failure);
        Matcher flag = FLAG_IN_TEXT.matcher(text);
        TextFile.Line line = flag.find() && !text.contains(", line ") ? lines.get(flag.group()) : null;
        if (line == null) {
            return failure;
        }
        for (Map.Entry<String, TextFile.Line> entry : lines.entrySet()) {
            if (entry.getKey().startsWith(flag.group() + " ")
                    && text.contains("'" + entry.getKey().substring(flag.group().length() + 1) + "'")) {
                line = entry.getValue();
            }
        }
        return failure.reworded(CommandFailure.reason(line.failure(text)));
    }
}
