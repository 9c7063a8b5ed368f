<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.fragrep</groupId>
    <artifactId>fragrep-parent</artifactId>
    <version>0.2.0</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>

  <artifactId>fragrep-micrometer</artifactId>
  <description>Publishes the handlers' counters through Micrometer</description>

  <dependencies>
    <dependency>
      <groupId>io.fragrep</groupId>
      <artifactId>fragrep-handlers</artifactId>
    </dependency>
    <dependency>
      <groupId>io.micrometer</groupId>
      <artifactId>micrometer-core</artifactId>
      <version>${micrometer.version}</version>
    </dependency>
  </dependencies>
</project>
