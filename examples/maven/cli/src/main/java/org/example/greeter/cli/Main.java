package org.example.greeter.cli;

import org.example.greeter.Greeter;

public final class Main {
    private Main() {}

    public static void main(String[] args) {
        System.out.println(Greeter.greet(String.join(" ", args)));
    }
}
