// Prints all that Go's runtime draws from chance and the clock.
package main

import (
	"fmt"
	"math/rand"
	"time"
)

func main() {
	order, squares := 0, make(chan int)
	for key := range map[int]bool{1: true, 2: true, 3: true, 4: true, 5: true, 6: true} {
		order = 10*order + key
		go func() { time.Sleep(time.Duration(key) * time.Minute); squares <- key * key }()
	}
	sum := 0
	for range 6 {
		sum += <-squares
	}
	fmt.Println(sum, order, rand.Int63(), time.Now().UnixNano())
}
