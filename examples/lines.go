// Counts the lines and words of the files that it is given. docs/tasks.md says how to run it.
package main

import (
	"bytes"
	"fmt"
	"log"
	"os"
)

func main() {
	entries, err := os.ReadDir(".")
	if err != nil {
		log.Fatal(err)
	}
	lines, words := 0, 0
	for _, entry := range entries {
		text, err := os.ReadFile(entry.Name())
		if err != nil {
			log.Fatal(err)
		}
		lines += bytes.Count(text, []byte("\n"))
		words += len(bytes.Fields(text))
	}
	fmt.Println(lines, words)
}
