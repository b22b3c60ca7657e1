# Tells the tests where the real data are, and says plainly when they are absent. This file is sourced.

# use_real_data VARIABLE FOLDER exports the variable, and prints one line about it.
# A folder that the variable already names is preferred, and it is an error if that one does not exist.
use_real_data() {
    local variable=$1 folder=${!1:-$2}
    if [ -d "$folder" ]; then
        folder=$(cd "$folder" && pwd)
        export "$variable=$folder"
        echo "$variable is $folder. A test that needs these data fails if it skips."
    elif [ -n "${!variable:-}" ]; then
        echo "ERROR: $variable names $folder, which is not a folder." >&2
        return 1
    else
        echo "WARNING: The real data are absent: $variable is not set, and there is no folder $folder." \
            "The tests that need them are skipped."
    fi
}
