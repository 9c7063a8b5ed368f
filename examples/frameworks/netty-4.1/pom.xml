<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.fragrep</groupId>
    <artifactId>fragrep-example-frameworks</artifactId>
    <version>0.2.0</version>
  </parent>

  <artifactId>fragrep-example-netty41</artifactId>
  <description>The codec in Reactor Netty 1.2 and Camel 4.14</description>

  <properties>
    <netty.version>4.1.141.Final</netty.version>
  </properties>

  <dependencies>
    <dependency>
      <groupId>io.projectreactor.netty</groupId>
      <artifactId>reactor-netty-core</artifactId>
      <version>1.2.18</version>
    </dependency>
    <dependency>
      <groupId>org.apache.camel</groupId>
      <artifactId>camel-netty</artifactId>
      <version>4.14.9</version>
    </dependency>
    <dependency>
      <groupId>org.apache.camel</groupId>
      <artifactId>camel-core-languages</artifactId>
      <version>4.14.9</version>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>org.apache.camel</groupId>
      <artifactId>camel-core-engine</artifactId>
      <version>4.14.9</version>
    </dependency>
  </dependencies>
</project>
