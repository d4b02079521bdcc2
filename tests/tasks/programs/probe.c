// Does what its first argument says, as a curious or careless program would.
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

extern char **environ;
static int constructed;
__attribute__((constructor)) static void construct(void) { constructed = 49; }

static int fails(const char *path, const char *mode) { return fopen(path, mode) ? 0 : errno; }

int main(int count, char **words) {
    const char *what = count > 1 ? words[1] : "";
    if (!strcmp(what, "world")) {
        long long chance;
        struct timespec before, after;
        struct stat status;
        clock_gettime(CLOCK_REALTIME, &before);
        sleep(3600);
        clock_gettime(CLOCK_REALTIME, &after);
        getentropy(&chance, sizeof chance);
        fstat(0, &status);
        printf("%lld %lld %lld %d %lld %d\n", before.tv_sec, after.tv_sec - before.tv_sec, chance,
               environ && environ[0], (long long)status.st_mtime, constructed);
    } else if (!strcmp(what, "escape")) {
        printf("%d %d %d %d %d\n", fails(words[2], "r"), fails("../../../../etc/passwd", "r"),
               fails("new", "w"), fails("a.txt", "r+"), remove("a.txt") ? errno : 0);
    } else if (!strcmp(what, "files")) {
        DIR *folder = opendir(".");
        for (struct dirent *entry; (entry = readdir(folder));) {
            FILE *file = entry->d_type == DT_REG ? fopen(entry->d_name, "r") : NULL;
            if (!file) continue;
            fseek(file, -1, SEEK_END);
            printf("%s:%ld:", entry->d_name, ftell(file) + 1);
            putchar(getc(file));
            fclose(file);
        }
    } else if (!strcmp(what, "memory")) {
        // Reports how much it got, if it is ever refused.
        int got = 0;
        for (char *volatile block; got < atoi(words[2]) && (block = malloc(1 << 20)); got++)
            if (count > 3) memset(block, 1, 1 << 20);
        printf("%d\n", got);
    } else if (!strcmp(what, "flood")) {
        for (;;) puts("1");
    } else if (!strcmp(what, "crash")) {
        fputs("giving \x1b[2Jup\n", stderr);
        abort();
    } else {
        for (int c; (c = getchar()) != EOF;) putchar(c);
    }
}
