package main

import (
	"fmt"
	"slices"
	"strings"
)

type samples []float64

// quantile interpolates between the two nearest samples.
func (s samples) quantile(q float64) float64 {
	sorted := slices.Sorted(slices.Values(s))
	position := q * float64(len(sorted)-1)
	below := int(position)
	above := min(below+1, len(sorted)-1)
	return sorted[below] + (position-float64(below))*(sorted[above]-sorted[below])
}

func (s samples) median() float64 { return s.quantile(0.5) }

func (s samples) quartiles() string {
	return decimal(s.quantile(0.25)) + " to " + decimal(s.quantile(0.75))
}

func decimal(x float64) string { return fmt.Sprintf("%.1f", x) }

func ratio(a, b float64) string { return fmt.Sprintf("%.2f", a/b) }

// printHeader starts a table whose first column is a name and whose others are numbers.
func printHeader(title string, columns ...string) {
	fmt.Printf("\n### %s\n\n", title)
	printRow(columns...)
	fmt.Println("|---|" + strings.Repeat("--:|", len(columns)-1))
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// printComparison prints a row for each server, with a column of ratios for
// each of the first few.
func printComparison(title string, servers []server, results []samples, references int) {
	columns := []string{"server", "median", "quartiles"}
	for _, reference := range servers[:references] {
		columns = append(columns, reference.name+" ÷ row")
	}
	printHeader(title, columns...)
	for i, result := range results {
		cells := []string{servers[i].name, decimal(result.median()), result.quartiles()}
		for _, reference := range results[:references] {
			cells = append(cells, ratio(reference.median(), result.median()))
		}
		printRow(cells...)
	}
}
