<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>org.example.greeter</groupId>
    <artifactId>greeter-parent</artifactId>
    <version>0.1-SNAPSHOT</version>
    <relativePath>parent/pom.xml</relativePath>
  </parent>
  <artifactId>greeter</artifactId>
  <packaging>pom</packaging>

  <modules>
    <module>parent</module>
    <module>core</module>
    <module>cli</module>
  </modules>
</project>
