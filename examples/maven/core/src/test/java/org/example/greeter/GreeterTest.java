package org.example.greeter;

/** Surefire runs the methods named test… without any test framework. */
public class GreeterTest {
    public void testGreetsByName() {
        assert Greeter.greet(" you ").equals("Hello, you!");
    }

    public void testGreetsTheWorldWithoutAName() {
        assert Greeter.greet("").equals("Hello, world!");
    }
}
