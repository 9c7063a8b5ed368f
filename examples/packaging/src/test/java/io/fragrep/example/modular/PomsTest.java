package io.fragrep.example.modular;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.xpath.XPathConstants;
import javax.xml.xpath.XPathFactory;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.w3c.dom.Document;
import org.w3c.dom.NodeList;

class PomsTest {
    private static final String BOM = "handlers/bom/pom.xml";

    @Test
    void theBomHasEveryLibraryAndNothingElse() throws Exception {
        List<String> libraries = new ArrayList<>();
        for (String module : select("pom.xml", "/project/modules/module[starts-with(., 'handlers/')]")) {
            libraries.addAll(select(module + "/pom.xml", "/project[not(packaging)]/artifactId"));
        }

        assertThat(select(BOM, "//dependency/artifactId")).isNotEmpty().containsExactlyInAnyOrderElementsOf(libraries);
        assertThat(select(BOM, "/project/parent")).isEmpty();
    }

    @Test
    void theBomAndTheReadmeHaveTheProjectsVersion() throws Exception {
        String version = select("pom.xml", "/project/version").get(0);

        assertThat(select(BOM, "/project/version")).containsExactly(version);
        assertThat(Files.readString(Path.of("../../README.md")))
                .contains("<artifactId>fragrep-bom</artifactId><version>" + version + "</version>");
    }

    /** With netty-transport alone, Maven takes the other two from a framework, and a 4.1 framework then crashes. */
    @ParameterizedTest
    @ValueSource(strings = {"core", "epoll", "testkit"})
    void aLibraryNamesNettysBaseJarsTogether(String library) throws Exception {
        assertThat(select("handlers/" + library + "/pom.xml", "//dependency[not(scope or optional)]/artifactId"))
                .contains("netty-common", "netty-buffer", "netty-transport");
    }

    private static List<String> select(String pom, String xpath) throws Exception {
        Document document =
                DocumentBuilderFactory.newInstance().newDocumentBuilder().parse(new File("../..", pom));
        NodeList nodes =
                (NodeList) XPathFactory.newInstance().newXPath().evaluate(xpath, document, XPathConstants.NODESET);
        return IntStream.range(0, nodes.getLength())
                .mapToObj(i -> nodes.item(i).getTextContent())
                .toList();
    }
}
