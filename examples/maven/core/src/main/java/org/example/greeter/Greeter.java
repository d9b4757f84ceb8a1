package org.example.greeter;

public final class Greeter {
    private Greeter() {}

    public static String greet(String name) {
        return "Hello, " + (name.isBlank() ? "world" : name.strip()) + "!";
    }
}
