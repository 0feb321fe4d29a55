package main

func Example_printComparison() {
	servers := []server{{name: "ours"}, {name: "theirs"}}
	printComparison("Time, ms", servers, []samples{{4, 1, 100, 2}, {12}}, 1)
	// Output:
	// ### Time, ms
	//
	// | server | median | quartiles | ours ÷ row |
	// |---|--:|--:|--:|
	// | ours | 3.0 | 1.8 to 28.0 | 1.00 |
	// | theirs | 12.0 | 12.0 to 12.0 | 0.25 |
}
