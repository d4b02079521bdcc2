// Adds up the whole numbers on standard input. docs/tasks.md says how to compile and run it.
#include <stdio.h>

int main(void) {
    long long number, sum = 0;
    while (scanf("%lld", &number) == 1) sum += number;
    if (!feof(stdin)) {
        fprintf(stderr, "The input holds something that is no whole number.\n");
        return 1;
    }
    printf("%lld\n", sum);
}
